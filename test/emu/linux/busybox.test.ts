// Debian's busybox-static, which nobody built for this machine.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { qemu, temporaryDirectory } from "../../support/run.ts";
import { need, SYSROOT } from "../../support/tools.ts";
import { runGuest } from "./run-guest.ts";

const BUSYBOX = join(SYSROOT, "bin/busybox");
const input = Array.from({ length: 3000 }, (_, line) => `${(line * 7919) % 10007} word${line % 13}\n`).join(
  "",
);

function directory() {
  const path = temporaryDirectory();
  mkdirSync(join(path, "folder"));
  writeFileSync(join(path, "folder/text.gz"), gzipSync(input));
  return path;
}

describe("busybox", () => {
  it.each([
    [["sha256sum"], 0],
    [["gzip", "-9"], 0],
    [["gzip", "-dc", "folder/text.gz"], 0],
    [["awk", '{ sum[$2] += $1 / 7 } END { for (word in sum) printf "%s %.12g\\n", word, sum[word] }'], 0],
    [["sort", "-k2,2", "-k1n"], 0],
    [["factor", "18446744073709551615", "600851475143"], 0],
    [["sed", "s/\\([0-9]\\)\\1/<&>/g"], 0],
    [["find", ".", "-type", "f", "-size", "+1"], 0],
    [["cp", "-av", "folder", "copy"], 0],
    [["sh", "-c", "read a b; echo $((a + 2)) $b > f; read c < f; echo $c; exit 3"], 3],
    [["wc", "folder/text.gz", "none"], 1],
  ])("runs %j as under qemu-i386", async (args, status) => {
    need("busybox");
    const { stdoutBytes, stderr } = qemu(BUSYBOX, args, { input, cwd: directory() });
    const run = await runGuest(BUSYBOX, args, { input, workingDirectory: directory() });
    expect(stdoutBytes.length).toBeGreaterThan(0);
    expect(run.stdoutBytes.toString("latin1")).toBe(stdoutBytes.toString("latin1"));
    expect(run).toMatchObject({ status, stderr, warnings: [] });
  });

  it("knows its user, without the host's list", async () => {
    need("busybox");
    expect(await runGuest(BUSYBOX, ["id"])).toMatchObject({
      stdout: "uid=1000(guest) gid=1000(guest)\n",
      warnings: [],
    });
  });
});
