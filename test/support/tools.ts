// The tools that tests need from outside. A test that lacks one is skipped, and says what to install.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { TestRunner } from "vitest";
import { NEWEST, SYSROOT } from "../../scripts/sysroot.ts";

export { SYSROOT };

const onPath = (name: string) =>
  (process.env.PATH ?? "").split(delimiter).some((directory) => existsSync(join(directory, name)));
const installed = (debian: string, ...programsOrFiles: string[]) => ({
  debian,
  present: () => programsOrFiles.every((name) => (name.startsWith("/") ? existsSync(name) : onPath(name))),
});
const unpacked = (debian: string) => installed(`${debian}:i386`, join(SYSROOT, ".unpacked", debian));

/** scripts/setup.sh installs all of these. */
const TOOLS = {
  gcc: installed("gcc-multilib", "gcc", "/usr/lib32/libc.a"),
  "g++": installed("g++-multilib", "g++", "/usr/share/doc/g++-multilib"),
  gdc: installed("gdc-multilib", "gdc", "/usr/share/doc/gdc-multilib"),
  ldc: installed("ldc", "ldc2"),
  qemu: installed("qemu-user", "qemu-i386"),
  gdb: installed("gdb", "gdb"),
  chromium: installed("chromium", "chromium"),
  cmake: installed("cmake", "cmake", "make"),
  dub: installed("dub", "dub"),
  fish: installed("fish", "fish"),
  zsh: installed("zsh", "zsh"),
  unicorn: installed("libunicorn2", "/usr/share/doc/libunicorn2"),
  "native-boehm": installed("libgc-dev", "/usr/include/gc/gc.h"),
  boehm: unpacked("libgc-dev"),
  busybox: unpacked("busybox-static"),
  "ldc-runtime": unpacked("libphobos2-ldc-shared-dev"),
  "newest-d": installed("the newest ldc and gdc", join(NEWEST, ".unpacked")),
  ecl: unpacked("ecl"),
  guile: unpacked("guile-3.0"),
  musl: unpacked("musl-dev"),
  neko: unpacked("neko"),
  w3m: unpacked("w3m"),
};
export type Tool = keyof typeof TOOLS;

function advice(tools: Tool[]) {
  const packages = tools.filter((tool) => !TOOLS[tool].present()).map((tool) => TOOLS[tool].debian);
  return packages.length > 0 ? `needs ${packages.join(" and ")}: run scripts/setup.sh` : undefined;
}

/** Inside a test: skips it unless the tools are there. */
export function need(...tools: Tool[]) {
  const note = advice(tools);
  if (!note) return;
  TestRunner.getCurrentTest()?.context.skip(note);
  throw new Error(`This suite ${note}. Outside a test, guard it with describe.skipIf(lacks(…)).`);
}

/** For `describe.skipIf(lacks("gcc"))`, where a suite uses a tool in `beforeAll`. */
export function lacks(...tools: Tool[]) {
  const note = advice(tools);
  if (note) console.warn(`A skipped suite ${note}`);
  return note !== undefined;
}
