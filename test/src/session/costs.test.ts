import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { namedCosts } from "../../../src/session/costs.ts";

it("has every cost in the manual, as measured", () => {
  const rows = readFileSync(packagePath("docs/time.md"), "utf8").matchAll(/^\| `(\w+)` +\| +([\d.]+) \|/gm);
  expect(Object.fromEntries([...rows].map(([, name, cost]) => [name, Number(cost)]))).toEqual(namedCosts());
});
