import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { expect, it } from "vitest";
import { isStale, PROGRAMS, VDSO } from "../../scripts/bundled-guests.ts";

const files = readdirSync("guest/bin").map((name) => `guest/bin/${name}`);

it("no committed executable is older than its source", () => {
  const stale = [...PROGRAMS, VDSO].filter(isStale).map((guest) => guest.output);
  expect(stale, "run `npm run guests`").toEqual([]);
});

it("every bundled guest has a source, and musl's notice lies beside them", () => {
  const expected = [...PROGRAMS.map((guest) => guest.output), "guest/bin/musl-copyright.txt"];
  expect(files.toSorted()).toEqual(expected.sort());
});

it("the bundled guests take under 2 MB", () => {
  expect(files.reduce((total, file) => total + statSync(file).size, 0)).toBeLessThan(2_000_000);
});

it("no executable holds a path of the machine that built it", () => {
  const leaking = files.filter((file) =>
    /\/(home|root|tmp|work|Users)\/\w/.test(readFileSync(file, "latin1")),
  );
  expect(leaking.map((file) => basename(file))).toEqual([]);
});
