import { readFileSync } from "node:fs";
import js from "@eslint/js";
import globals from "globals";

// The files of the first release are left as they are. Never add one to the list.
const exempt = readFileSync(new URL("exempt.txt", import.meta.url), "utf8").trim().split(/\s+/);

export default [
  { ignores: [...exempt, ".venv*/", "build/", "dist/"] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" } },
  { files: ["monitor/**/*.{js,mjs}"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.{js,mjs,cjs}"], ignores: ["monitor/**"], languageOptions: { globals: globals.node } },
];
