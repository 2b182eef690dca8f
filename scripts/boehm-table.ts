// Writes the tables of Boehm's public names into docs/boehm.md.
import { readFileSync, writeFileSync } from "node:fs";
import { packagePath } from "../emu/package-root.ts";
import { API, type ApiRow } from "../src/runtime/boehm/api.ts";

export const PAGE = packagePath("docs", "boehm.md");
const HEADINGS = { function: "Functions", variable: "Variables", environment: "Environment variables" };

function tableOf(kind: string): string {
  const line = ({ names, status, note }: ApiRow): string =>
    `| ${names.map((name) => `\`${name}\``).join(", ")} | ${status} | ${note} |`;
  const rows = API.filter(({ of }) => of === kind).map(line);
  return ["| Names | Status | Notes |", "| --- | --- | --- |", ...rows].join("\n");
}

/** The page, with all that follows its first table's heading made anew. */
export function withTables(page: string): string {
  const sections = Object.entries(HEADINGS).map(([kind, heading]) => `### ${heading}\n\n${tableOf(kind)}\n`);
  return page.split(`### ${HEADINGS.function}`)[0] + sections.join("\n");
}

if (process.argv[1]?.endsWith("boehm-table.ts")) writeFileSync(PAGE, withTables(readFileSync(PAGE, "utf8")));
