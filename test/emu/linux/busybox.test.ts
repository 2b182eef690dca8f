// Debian's busybox-static, which nobody built for this machine.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { BUSYBOX, shellSysroot } from "../../support/busybox.ts";
import { qemu, temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";
import { runGuest } from "./run-guest.ts";

const input = Array.from({ length: 3000 }, (_, line) => `${(line * 7919) % 10007} word${line % 13}\n`).join(
  "",
);

const SCRIPT = `
  cut -d' ' -f2 | sort | uniq -c | sort -k2 | head -3
  x=outer; (x=inner; cd folder; echo $x $(ls)); echo $x $(ls)
  (sleep 0.2; echo late > note; exit 7) & job=$!
  echo early; wait $job; echo job ended with $?; cat note
  trap 'echo caught' USR1; kill -USR1 $$
  mkfifo pipe; echo through a fifo > pipe & cat pipe
  yes | head -2; exit 5
`;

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
    const ours = await runGuest(BUSYBOX, args, { input, workingDirectory: directory() });
    expect(stdoutBytes.length).toBeGreaterThan(0);
    expect(ours.stdoutBytes.toString("latin1")).toBe(stdoutBytes.toString("latin1"));
    expect(ours).toMatchObject({ status, stderr, warnings: [] });
  });

  it("runs a script with pipelines, subshells and background jobs as under qemu-i386", async () => {
    const args = ["sh", "-c", SCRIPT];
    const env = { PATH: "/bin" };
    const sysroot = shellSysroot();
    const expected = qemu(BUSYBOX, args, { input, cwd: directory(), env });
    const actual = await run({ program: BUSYBOX, args, stdin: input, cwd: directory(), env, sysroot });
    expect(expected.stdout).toContain("job ended with 7\n");
    expect(actual).toMatchObject({ status: expected.status, stdout: expected.stdout, warnings: [] });
  });

  it("knows its user, without the host's list", async () => {
    need("busybox");
    expect(await runGuest(BUSYBOX, ["id"])).toMatchObject({
      stdout: "uid=1000(guest) gid=1000(guest)\n",
      warnings: [],
    });
  });
});
