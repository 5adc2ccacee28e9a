"""Keeps a spreadsheet from running users' text as a formula."""


def looks_like_a_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))


def as_spreadsheet_text(text: str) -> str:
    """Escapes the text of a CSV cell.

    >>> as_spreadsheet_text("=1+1"), as_spreadsheet_text("north")
    ("'=1+1", 'north')
    """
    return f"'{text}" if looks_like_a_formula(text) else text


def from_spreadsheet_text(cell: str) -> str:
    """
    >>> from_spreadsheet_text("'=1+1"), from_spreadsheet_text("'s-Gravenweg")
    ('=1+1', "'s-Gravenweg")
    """
    return cell[1:] if cell.startswith("'") and looks_like_a_formula(cell[1:]) else cell
