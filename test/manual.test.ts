import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { run } from "../src/index.ts";
import { bundledExperiments, loadExperiment } from "../src/lab/experiment/load.ts";
import { gcemu } from "./support/run.ts";

const read = (page: string) => readFileSync(page, "utf8");
const captures = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]);
const PAGES = readdirSync("docs", { recursive: true, encoding: "utf8" }).flatMap((file) =>
  file.endsWith(".md") ? [`docs/${file}`] : [],
);

it("the README lists every page", () => {
  expect(PAGES.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

it("every link leads to a file, and to a heading in it", () => {
  const anchor = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const broken = ["README.md", ...PAGES].flatMap((page) =>
    captures(read(page).replace(/^```.*?^```/gms, ""), /\]\((?!https?:)([^) ]+)\)/g).filter((link) => {
      const [path, heading] = link.split("#");
      const target = path ? join(dirname(page), path) : page;
      if (!existsSync(target)) return true;
      return (
        heading !== undefined &&
        !captures(read(target), /^#+ (.*)/gm)
          .map(anchor)
          .includes(heading)
      );
    }),
  );
  expect(broken).toEqual([]);
});

it.each([
  ["run", ["run"]],
  ["check", ["run", "ci", "check"]],
  ["leaks", ["run", "ci", "leaks"]],
  ["profile", ["run", "profile"]],
  ["build", ["build"]],
])("the options of %s are those of the manual", (command, pages) => {
  const inHelp = captures(gcemu([command, "--help"]).stdout, /^ {2}(?:-\w, )?(--(?!help)[\w-]+)/gm);
  const inTables = pages.flatMap((page) =>
    captures(read(`docs/${page}.md`), /^\| (?:`-\w`, )?`(--[\w-]+)/gm),
  );
  expect(inTables.sort()).toEqual(inHelp.sort());
});

it("every field of the result is described", async () => {
  const { result } = await run({ program: "tree", args: ["6"] });
  const fields = Object.entries(result).flatMap(([name, value]) =>
    value?.constructor === Object ? Object.keys(value).map((inner) => `${name}.${inner}`) : [name],
  );
  expect(fields.filter((field) => !read("docs/run.md").includes(`\`${field}\``))).toEqual([]);
});

it.each(bundledExperiments())(
  "the results of %s have every claim, and a cause for each shortfall",
  async (name) => {
    const section = read("docs/results.md")
      .split(/^## /m)
      .find((text) => text.startsWith(`${name}\n`));
    const { claims } = await loadExperiment(name);
    expect(claims.map(({ says }) => says).filter((says) => !section.includes(says))).toEqual([]);
    const shortfalls = section
      .split("\n")
      .filter((line) => /\*\*(not reproduced|same direction)\*\*/.test(line));
    expect(shortfalls.filter((line) => !/<sup>\d+<\/sup>/.test(line))).toEqual([]);
  },
);
