// Writes the lists of Boehm's public names into docs/boehm.md.
import { readFileSync, writeFileSync } from "node:fs";
import { packagePath } from "../emu/package-root.ts";
import { API, type ApiRow } from "../src/runtime/boehm/api.ts";

export const PAGE = packagePath("docs", "boehm.md");
const HEADINGS = { function: "Functions", variable: "Variables", environment: "Environment variables" };

function listOf(kind: string): string {
  const item = ({ names, status, note }: ApiRow): string =>
    `- **${status[0].toUpperCase()}${status.slice(1)}.** ${note} ${names.map((name) => `\`${name}\``).join(", ")}`;
  return API.filter(({ of }) => of === kind)
    .map(item)
    .join("\n");
}

/** The page, with all that follows its first list's heading made anew. */
export function withTables(page: string): string {
  const sections = Object.entries(HEADINGS).map(([kind, heading]) => `### ${heading}\n\n${listOf(kind)}\n`);
  return page.split(`### ${HEADINGS.function}`)[0] + sections.join("\n");
}

if (process.argv[1]?.endsWith("boehm-table.ts")) writeFileSync(PAGE, withTables(readFileSync(PAGE, "utf8")));
