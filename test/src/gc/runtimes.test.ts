// Options change a block's size, alignment and time of death. Real runtimes must not mind.

import { describe, expect, test } from "vitest";
import { LONG } from "../../support/long.ts";
import { guest, nativeOutput, outputOf } from "../runtime/hosting.ts";

const OPTION_SETS = [
  "sentinel:mem_stomp:lazy_sweep:fork:early_collect",
  "size_classes=fine:ignore_slack:blacklist:precise_data:mark=hybrid:conservative=0",
];
const GUESTS = [
  ["language.d", []],
  ["concurrency.d", ["-O2"]],
  ["rewire.c", ["-DBOEHM", "-O1", "-lgc"]],
] as const;

describe.each(LONG ? GUESTS : GUESTS.slice(0, 1))("%s prints what it does natively", (name, flags) => {
  test.each(OPTION_SETS)("under %s", async (gcOptions) => {
    const build = { flags: [...flags] };
    expect(await outputOf({ program: guest(name, build), gcOptions })).toBe(nativeOutput(name, build));
  });
});
