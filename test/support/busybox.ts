import { copyFileSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { qemu, temporaryDirectory } from "./run.ts";
import { need, SYSROOT } from "./tools.ts";

export const BUSYBOX = join(SYSROOT, "bin/busybox");

/** Inside a test: a sysroot whose /bin has a shell and the usual commands, all of them BusyBox. */
export function shellSysroot() {
  need("busybox");
  const sysroot = temporaryDirectory();
  const bin = join(sysroot, "bin");
  mkdirSync(bin);
  copyFileSync(BUSYBOX, join(bin, "busybox"));
  for (const name of qemu(BUSYBOX, ["--list"]).stdout.trim().split("\n")) {
    if (name !== "busybox") symlinkSync("busybox", join(bin, name));
  }
  return sysroot;
}
