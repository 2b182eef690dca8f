import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { matches, readSuppressions } from "../../../src/diagnose/suppressions.ts";
import { temporaryDirectory } from "../../support/run.ts";

async function read(content: string | Buffer) {
  const file = join(temporaryDirectory(), "a.supp");
  writeFileSync(file, content);
  return (await readSuppressions([file], "check")).map(({ kind, pattern, line }) => [line, kind, pattern]);
}

const PLAIN = "# why\noverflow:libgoo*\nuse-after-sweep:ns::f()::{lambda()#1} # too\n";

test.each([
  ["plain", PLAIN],
  ["CRLF", PLAIN.replaceAll("\n", "\r\n")],
  ["a byte-order mark", `\ufeff${PLAIN}`],
  ["UTF-16", Buffer.from(`\ufeff${PLAIN}`, "utf16le")],
  ["stray spaces", PLAIN.replace("overflow:", " \toverflow : ").replace("*\n", "*\u00a0 \n")],
  ["no last newline", PLAIN.trimEnd()],
])("a file reads the same with %s", async (_name, content) => {
  expect(await read(content)).toEqual([
    [2, "overflow", "libgoo*"],
    [3, "use-after-sweep", "ns::f()::{lambda()#1}"],
  ]);
});

test.each([
  ["libgoo*", /a.supp:2: write KIND:PATTERN/],
  ["overflow:", /a.supp:2: write KIND:PATTERN/],
  ["overflw:f", /a.supp:2: there is no kind "overflw"/],
])("the bad line %s is named", async (line, message) => {
  await expect(read(`\n${line}\n`)).rejects.toThrow(message);
});

test("a pattern matches as the regular expression of its parts does", () => {
  const word = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
  const anchors = [fc.constantFrom("", "^"), fc.constantFrom("", "$")] as const;
  fc.assert(
    fc.property(...anchors, word("ab*"), word("ab"), (start, end, body, name) => {
      const expected = new RegExp(start + body.replaceAll("*", ".*") + end).test(name);
      expect(matches(start + body + end, name)).toBe(expected);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
