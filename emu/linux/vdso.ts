import { readFileSync } from "node:fs";
import type { Address } from "../memory/pages.ts";
import { packagePath } from "../package-root.ts";

/** The entry points of the vDSO, where it has been mapped. Its source is guest/vdso/vdso.S. */
export interface Vdso {
  base: Address;
  systemCall: Address;
  sigreturn: Address;
  rtSigreturn: Address;
  /** Where guest code returns to when the host has called it. */
  hostReturn: Address;
  personality: Address;
}

/** One page, to be mapped whole as readable code. */
export function vdsoImage(): Uint8Array {
  return readFileSync(packagePath("guest/vdso/vdso.so"));
}

export function vdsoAt(base: Address): Vdso {
  return {
    base,
    systemCall: base + 0x328,
    sigreturn: base + 0x32c,
    rtSigreturn: base + 0x335,
    hostReturn: base + 0x33d,
    personality: base + 0x33f,
  };
}
