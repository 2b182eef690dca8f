import { readFileSync } from "node:fs";
import { ElfFile } from "../../elf/elf.ts";
import type { Address } from "../../memory/pages.ts";
import { packagePath } from "../../package-root.ts";

/** The entry points of the vDSO, where it has been mapped. Its source is guest/vdso/vdso.S. */
export interface Vdso {
  base: Address;
  systemCall: Address;
  sigreturn: Address;
  rtSigreturn: Address;
  /** Where guest code returns to when the host has called it. */
  hostReturn: Address;
  personality: Address;
  /** The first of CALLBACKS spare addresses. */
  callbacks: Address;
}

export const CALLBACKS = 8;

let image: ElfFile | undefined;

/** One page, to be mapped whole as readable code. */
export function vdsoImage(): ElfFile {
  image ??= new ElfFile(readFileSync(packagePath("guest/vdso/vdso.so")), "[vdso]");
  return image;
}

export function vdsoAt(base: Address): Vdso {
  const at = (name: string): Address => base + (vdsoImage().symbols.find(name)?.address ?? Number.NaN);
  return {
    base,
    systemCall: at("__kernel_vsyscall"),
    sigreturn: at("__kernel_sigreturn"),
    rtSigreturn: at("__kernel_rt_sigreturn"),
    hostReturn: at("__gcemu_host_call") + 1,
    personality: at("__gcemu_personality"),
    callbacks: at("__gcemu_callbacks"),
  };
}
