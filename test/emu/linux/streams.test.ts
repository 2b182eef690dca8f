import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, it } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { guest } from "./run-guest.ts";

it("fills each read of standard input, however the input arrives", async () => {
  const child = spawn(process.execPath, [
    packagePath("bin/gcemu.js"),
    "run",
    guest("files"),
    "sizes_of_reads",
  ]);
  let sizes = "";
  child.stdout.on("data", (chunk) => {
    sizes += chunk;
  });
  child.stdin.write("x".repeat(13));
  await once(child.stdout, "data");
  child.stdin.end("x".repeat(9));
  await once(child, "close");
  expect(sizes).toBe("10\n10\n2\ndone\n");
});
