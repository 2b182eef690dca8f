// Rebuilds the committed executables that are stale, or all of them with --all. Needs scripts/setup.sh.
import { execFileSync } from "node:child_process";
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../emu/package-root.ts";
import { build } from "../src/build/build.ts";
import { type BundledGuest, FINGERPRINTS, fingerprint, isStale, PROGRAMS, VDSO } from "./bundled-guests.ts";
import { SYSROOT } from "./sysroot.ts";

function buildVdso({ output, sources: [code, layout], flags }: BundledGuest): void {
  execFileSync("gcc", [...flags, `-Wl,-T,${layout}`, code, "-o", output], { stdio: "inherit" });
}

function buildProgram(guest: BundledGuest): void {
  // No path of the builder's machine may reach the debug information.
  const prefixes = { [packagePath()]: ".", [SYSROOT]: "musl", "/usr/lib/gcc": "gcc" };
  const anonymous = Object.entries(prefixes).map(([from, to]) => `-ffile-prefix-map=${from}=${to}`);
  const flags = [...guest.flags, ...anonymous, "-gno-record-gcc-switches"];
  const { status, messages } = build({ ...guest, flags, libc: "musl", sysroot: SYSROOT });
  process.stderr.write(messages);
  if (status !== 0) process.exit(status);
}

process.chdir(packagePath());
const guests = [...PROGRAMS, VDSO];
for (const guest of process.argv.includes("--all") ? guests : guests.filter(isStale)) {
  console.log(guest.output);
  (guest === VDSO ? buildVdso : buildProgram)(guest);
}
copyFileSync(join(SYSROOT, "usr/share/doc/musl/copyright"), "guest/bin/musl-copyright.txt");
const fingerprints = Object.fromEntries(guests.map((guest) => [guest.output, fingerprint(guest)]));
writeFileSync(FINGERPRINTS, `${JSON.stringify(fingerprints, null, 2)}\n`);
