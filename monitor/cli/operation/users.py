"""Defines the `user` commands, which manage the accounts of the API and of the OPC UA server."""

import sys
import time
from typing import Annotated, Literal

import typer

from monitor.cli.stores import each_store
from monitor.cli.terminal import AsJson, By, SitePath, print_result, who

app = typer.Typer(help="Manage the accounts that may log in.", no_args_is_help=True)

SHORTEST_PASSWORD = 10
Name = Annotated[str, typer.Argument(metavar="NAME")]


@app.command()
def add(
    site_path: SitePath,
    name: Name,
    role: Annotated[
        Literal["viewer", "dispatcher", "engineer"], typer.Option(help="Each may do all that the one before may.")
    ],
    token: Annotated[bool, typer.Option("--token", help="For a program: print a token and set no password.")] = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Add an account, or replace one. The password is asked for, or read from standard input."""
    from monitor.services.arguments import RequestError, check_name_and_comment
    from monitor.store.database import transaction
    from monitor.store.tables import accounts, journal

    check_name_and_comment(who(by), "", required=False)
    if not (name.isprintable() and name == name.strip() and 0 < len(name) <= 100):
        raise RequestError("NAME: must be 1 to 100 printable characters, with no space at either end.")
    with each_store(site_path, create=True) as opened:
        password = None if token else _ask_password()
        if password is not None and len(password) < SHORTEST_PASSWORD:
            raise RequestError(f"the password needs at least {SHORTEST_PASSWORD} characters. Nothing was changed.")
        entry, secret = journal.Entry(time.time(), "", "", "account_set", "", f"{name}, {role}", by=who(by)), None
        for _, store in opened:
            with transaction(store):
                accounts.set_account(store, accounts.Account(name, role), password)
                if secret:  # one token for all shards
                    query = "SELECT * FROM tokens WHERE account = ?"
                    store.executemany("INSERT INTO tokens VALUES (?, ?, ?)", opened[0][1].execute(query, (name,)))
                elif token:
                    secret = accounts.new_token(store, name, time.time(), None)
                journal.write(store, [entry])
    print_result(as_json, {"name": name, "role": role, "token": secret}, secret or f"{name} can log in as {role}.")


def _ask_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


@app.command()
def remove(site_path: SitePath, name: Name, by: By = None, as_json: AsJson = False) -> None:
    """Remove an account. Its tokens end at once."""
    from monitor.services.arguments import RequestError, check_name_and_comment
    from monitor.store.database import transaction
    from monitor.store.tables import accounts, journal

    check_name_and_comment(who(by), name, required=False)
    removed = False
    with each_store(site_path) as opened:
        for _, store in opened:
            with transaction(store):
                if accounts.remove_account(store, name):
                    removed = True
                    journal.write(store, [journal.Entry(time.time(), "", "", "account_removed", "", name, by=who(by))])
    if not removed:
        raise RequestError(f'there is no account "{name}". See `slugwatch user list`.')
    print_result(as_json, {"name": name, "removed": True}, f"{name} is removed.")


@app.command("list")
def list_users(site_path: SitePath, as_json: AsJson = False) -> None:
    """List the accounts and their roles."""
    from monitor.store.tables.accounts import list_accounts

    with each_store(site_path) as opened:
        found = sorted({account for _, store in opened for account in list_accounts(store)})
    print_result(as_json, [account._asdict() for account in found], found)
