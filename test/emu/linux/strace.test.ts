import { describe, expect, it } from "vitest";
import { guest, runGuest } from "./run-guest.ts";

async function trace(file, name, options = {}) {
  const lines = [];
  await runGuest(guest(file), [name], {
    ...options,
    strace: (line) => lines.push(line.replace(/ +=/, " =")),
  });
  return lines;
}

describe("--strace", () => {
  it("decodes flags, strings, results and errors", async () => {
    const lines = await trace("files", "names_come_and_go");
    for (const line of [
      'mkdir("d", 0777) = -1 EEXIST (File exists)',
      'openat(AT_FDCWD, "d/f", O_WRONLY|O_CREAT|O_TRUNC|O_LARGEFILE, 0644) = 3',
      'write(3, "four", 4) = 4',
      'readlink("soft", "d/", 2) = 2',
      'rename("hard", "e/\\377\\376") = 0',
      'write(1, "mkdir(\\"none/d\\", 0777): errno 2\\n", 31) = 31',
      "exit_group(0) = ?",
      "+++ exited with 0 +++",
    ]) {
      expect(lines).toContain(line);
    }
  });

  it("shows signals, and how the process died", async () => {
    expect((await trace("signals", "a_blocked_fault_is_fatal")).slice(-2)).toEqual([
      "--- SIGSEGV {si_signo=SIGSEGV, si_code=SEGV_MAPERR, si_addr=NULL} ---",
      "+++ killed by SIGSEGV +++",
    ]);
  });

  it("decodes signal sets, actions and times", async () => {
    const text = (await trace("signals", "blocked_signals_wait")).join("\n");
    expect(text).toMatch(
      /^rt_sigaction\(SIGUSR1, {sa_handler=0x\w+, sa_mask=\[\], sa_flags=SA_SIGINFO}, NULL, 8\) = 0$/m,
    );
    expect(text).toContain("rt_sigprocmask(SIG_BLOCK, NULL, [USR1], 8) = 0");
    expect(text).toMatch(/^rt_sigtimedwait\w*\(\[USR1\], 0x\w+, {tv_sec=0, tv_nsec=1000}, 8\) = -1 EAGAIN/m);
    expect((await trace("threads", "sleeping_takes_modelled_time_only")).join("\n")).toContain(
      "(CLOCK_MONOTONIC, {tv_sec=86460, tv_nsec=",
    );
  });

  it("tells threads apart, and shows calls that wait", async () => {
    const text = (await trace("files", "pipes_carry_bytes_between_threads")).join("\n");
    expect(text).toContain("rt_sigprocmask(SIG_BLOCK, ~[], [], 8) = 0");
    expect(text).toContain("clone(CLONE_VM|CLONE_FS|");
    expect(text).toMatch(/^\[pid {2}1001\] write\(4, "(\\0){32}"\.\.\., 100000 <unfinished \.\.\.>$/m);
    expect(text).toMatch(/^\[pid {2}1001\] <\.\.\. write resumed>\) = 100000$/m);
  });

  it("shows the arguments of an exec that replaced them", async () => {
    expect(await trace("exec", "change_personality", { env: ["A=b"] })).toContain(
      'execve("/proc/self/exe", ["exec", "print_addresses"], ["A=b"]) = 0',
    );
  });

  it("prints bad pointers as pointers, and changes nothing", async () => {
    const run = (strace) => runGuest(guest("files"), ["bad_pointers_give_efault"], { strace });
    expect(await run(() => {})).toEqual(await run(undefined));
    expect((await trace("files", "bad_pointers_give_efault")).join("\n")).toMatch(
      /^write\(1, 0x\w+, 4\) = -1 EFAULT/m,
    );
  });
});
