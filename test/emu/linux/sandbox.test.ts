import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

afterEach(() => vi.unstubAllEnvs());

function tree(files) {
  const root = temporaryDirectory();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

/** A working directory, with a secret beside it. */
function setting() {
  const root = tree({ "work/mine": "mine", "work/sub/inner": "inner", "outside/secret": "secret" });
  return {
    root,
    workingDirectory: join(root, "work"),
    outside: join(root, "outside"),
    secret: join(root, "outside/secret"),
  };
}

/** Has the guest carry out each command, and checks its answer. */
async function check(answers, options, args = []) {
  const commands = answers.map(([command]) => command);
  const run = await runGuest(guest("files"), ["obey", ...args], { ...options, input: commands.join("\n") });
  const lines = run.stdout.split("\n");
  expect(commands.map((command, index) => [command, lines[index]])).toEqual(answers);
  return run.warnings;
}

describe("the sandbox", () => {
  it("gives the working directory, and nothing of the rest", async () => {
    const { workingDirectory, outside, secret, root } = setting();
    const answers = [
      ["read mine", "ok mine"],
      ["read ../work/sub/../mine", "ok mine"],
      ["write new", "ok"],
      ["read none", "ENOENT"],
      [`read ${secret}`, "ENOENT"],
      ["read ../outside/secret", "ENOENT"],
      ["read ../outside/none", "ENOENT"],
      ["read ../outside/../work/mine", "ENOENT"],
      [`stat ${secret}`, "ENOENT"],
      ["write ../escaped", "EACCES"],
      ["write ../../escaped", "EACCES"],
      ["mkdir ../escaped", "EACCES"],
      ["list ..", "EACCES"],
      [`remove ${secret}`, "ENOENT"],
      [`link ${secret} hard`, "ENOENT"],
      [`rename ${secret} taken`, "ENOENT"],
      ["rename mine ../given", "EACCES"],
      [`chdir ${outside}`, "ENOENT"],
      [`exec ${secret}`, "ENOENT"],
      ["read /proc/self/cwd/../outside/secret", "ENOENT"],
    ];
    const warnings = await check(answers, { workingDirectory });
    expect(warnings).toEqual([
      `the guest may not write ${root}/escaped. Allow it with --dir ${root}`,
      expect.stringContaining(`tried to run ${secret}`),
    ]);
    expect(readdirSync(root)).toEqual(["outside", "work"]);
  });

  it("answers the same whether or not the host has a hidden path", async () => {
    const { workingDirectory, outside } = setting();
    symlinkSync("loop", join(outside, "loop"));
    const paths = ["outside", "nowhere"].flatMap((top) =>
      ["secret", "secret/below", "loop", "new", "n".repeat(300)].map((name) => `../${top}/${name}`),
    );
    const answers = ["read", "write", "stat", "mkdir", "remove", "chdir"].flatMap((verb) =>
      paths.map((path) => [`${verb} ${path}`, "ENOENT"]),
    );
    expect(await check(answers, { workingDirectory })).toEqual([]);
  });

  it("lists what it hid when the run ends badly", async () => {
    const { workingDirectory, outside, secret } = setting();
    const input = `read ${secret} read ${outside}/none read /etc/localtime write ${outside}/new exit 1`;
    const { warnings } = await runGuest(guest("files"), ["obey"], { workingDirectory, input });
    expect(warnings).toEqual([
      `the sandbox hid ${secret} from the guest. Show it with --dir ${outside}:ro`,
      `the sandbox hid ${outside}/new from the guest. Show it with --dir ${outside}`,
    ]);
  });

  it("does not offer to show the host's programs, which could not run", async () => {
    const { workingDirectory } = setting();
    const input = "stat /usr/bin/env exit 1";
    const { warnings } = await runGuest(guest("files"), ["obey"], { workingDirectory, input });
    expect(warnings).toEqual([expect.stringMatching(/looked for env among the host's programs.*--sysroot/)]);
  });

  it("judges a link by where it leads", async () => {
    const { workingDirectory, outside, secret } = setting();
    symlinkSync(outside, join(workingDirectory, "door"));
    symlinkSync(workingDirectory, join(outside, "back"));
    const answers = [
      ["read door/secret", "ENOENT"],
      [`symlink ${secret} soft`, "ok"],
      ["read soft", "ENOENT"],
      ["chmod-link soft", "EOPNOTSUPP"],
      ["symlink ../outside/new dangling", "ok"],
      ["write dangling", "ENOENT"],
      [`read ${outside}/back/mine`, "ok mine"],
      ["chdir sub", "ok"],
      ["rename ../sub ../moved", "ok"],
      [`symlink ${outside} ${workingDirectory}/sub`, "ok"],
      ["read secret", "ENOENT"],
      ["read inner", "ok inner"],
    ];
    await check(answers, { workingDirectory });
  });

  it("lets files named in the arguments be read, and no more", async () => {
    const { workingDirectory, secret } = setting();
    const answers = [
      [`read ${secret}`, "ok secret"],
      [`write ${secret}`, "EACCES"],
      [`chmod ${secret}`, "EACCES"],
      [`link ${secret} hard`, "EACCES"],
      ["write mine", "ok"],
    ];
    await check(answers, { workingDirectory }, ["--input=../outside/secret", "mine"]);
  });

  it("shows every name on the way to an argument, and none beside it", async () => {
    const { root, workingDirectory, outside, secret } = setting();
    symlinkSync("outside", join(root, "door"));
    symlinkSync("secret", join(outside, "link"));
    writeFileSync(join(outside, "other"), "");
    const answers = [
      ["realpath ../door/link", `ok ${secret}`],
      ["read ../door/other", "ENOENT"],
      ["list ../door", "EACCES"],
    ];
    await check(answers, { workingDirectory }, ["../door/link"]);
  });

  it("gives no more through /proc/self/fd, FIFOs or a renamed directory", async () => {
    const { workingDirectory, outside, secret } = setting();
    const answers = [
      [`read ${secret}`, "ok secret"],
      ["write /proc/self/fd/3", "EACCES"],
      [`mkfifo ${outside}/fifo`, "EACCES"],
      ["chdir sub", "ok"],
      ["rename ../sub /tmp/sub", "ok"],
      ["write ../../outside/new", "ENOENT"],
    ];
    await check(answers, { workingDirectory }, [secret]);
    expect(readdirSync(outside)).toEqual(["secret"]);
  });

  it("opens more with --dir, read-only even inside the working directory", async () => {
    const { workingDirectory, outside, secret } = setting();
    const directories = [
      { path: outside, writable: true },
      { path: "sub", writable: false },
    ];
    const answers = [
      [`write ${secret}`, "ok"],
      ["read sub/inner", "ok inner"],
      ["write sub/inner", "EACCES"],
      ["rename sub free", "EACCES"],
    ];
    await check(answers, { workingDirectory, directories });
    expect(readFileSync(secret, "utf8")).toBe("secret+");
  });

  it("refuses a --dir that is no directory", async () => {
    const directories = [{ path: "none", writable: true }];
    await expect(check([], { directories })).rejects.toThrow("--dir none is not a directory");
  });

  it("lays the sysroot read-only over the root", async () => {
    const sysroot = tree({ "etc/passwd": "guest" });
    symlinkSync("../../../etc/passwd", join(sysroot, "etc/up"));
    const answers = [
      ["read /etc/passwd", "ok guest"],
      ["read /etc/up", "ok guest"],
      ["write /etc/passwd", "EROFS"],
      ["read /etc/localtime", "ENOENT"],
    ];
    expect(await check(answers, { sysroot })).toEqual([]);
  });
});

describe("what the guest has of its own", () => {
  it("includes /dev/shm and FIFOs, which leave nothing on the host", async () => {
    const workingDirectory = temporaryDirectory();
    const name = basename(workingDirectory);
    const { stdout } = await runGuest(guest("names"), ["shares_memory_by_name", name], { workingDirectory });
    expect(stdout).toBe("done\n");
    expect([existsSync(`/dev/shm/${name}`), readdirSync(workingDirectory)]).toEqual([false, []]);
  });

  it("includes /proc/self/exe, which follows a rename", async () => {
    const workingDirectory = temporaryDirectory();
    copyFileSync(guest("names"), join(workingDirectory, "before"));
    expect((await runGuest("before", ["follows_its_executable"], { workingDirectory })).stdout).toBe(
      "done\n",
    );
  });

  it("includes the C.UTF-8 locale", async () => {
    expect((await runGuest(guest("names"), ["has_a_utf8_locale"])).stdout).toBe("done\n");
  });
});

describe("the guest's /tmp", () => {
  it("is private, made when first used, and removed", async () => {
    const { workingDirectory } = setting();
    const place = temporaryDirectory();
    const program = guest("files");
    vi.stubEnv("TMPDIR", join(place, "none"));
    expect((await runGuest(program, ["obey"], { workingDirectory, input: "read mine" })).status).toBe(0);
    vi.stubEnv("TMPDIR", place);
    const answers = [
      ["mkdir /tmp/gcemu-private", "ok"],
      ["write /tmp/gcemu-private/file", "ok"],
      ["chdir /tmp/gcemu-private", "ok"],
      ["read file", "ok +"],
    ];
    await check(answers, { workingDirectory });
    expect(existsSync("/tmp/gcemu-private")).toBe(false);
    expect(readdirSync(place)).toEqual([]);
  });

  it("does not swallow a file that the arguments name", async () => {
    const warnings = await check([["write /tmp/gcemu-wanted", "EACCES"]], {}, ["/tmp/gcemu-wanted"]);
    expect(warnings).toEqual([expect.stringMatching(/--dir \/tmp$/)]);
  });
});

describe("the host", () => {
  it("leaves no mark on what the guest sees", async () => {
    const see = async (files, seed) =>
      (await runGuest(guest("files"), ["fingerprint"], { workingDirectory: tree(files), seed, cpus: 3 }))
        .stdout;
    const first = await see({ a: "", b: "", c: "" }, 1);
    expect(await see({ c: "", a: "", b: "" }, 1)).toBe(first);
    expect(await see({ a: "", b: "", c: "" }, 2)).not.toBe(first);
    expect(first).toContain("3 processors");
  });
});
