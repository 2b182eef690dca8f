import { type Address, LOWEST_MAPPING, PAGE_SIZE, pageUp } from "../../memory/pages.ts";
import type { Random } from "../../random.ts";

const MIB = 1 << 20;
const MIN_STACK_GAP = 128 * MIB;
const MMAP_RANDOM_PAGES = 1 << 8;
const STACK_RANDOM_PAGES = 1 << 11;
const STACK_RANDOM_BYTES = 8192;
const BREAK_RANDOM_PAGES = (32 * MIB) / PAGE_SIZE;

/** Bits of a process's personality. */
export enum Personality {
  ADDR_NO_RANDOMIZE = 0x40000,
  ADDR_COMPAT_LAYOUT = 0x200000,
  READ_IMPLIES_EXEC = 0x400000,
}

/** Whether a 32-bit or a 64-bit kernel runs the 32-bit process. That decides where its address space ends. */
export type KernelBits = 32 | 64;

const KERNELS = {
  32: { taskSize: 0xc0000000, pieBase: LOWEST_MAPPING },
  64: { taskSize: 0xffffe000, pieBase: 0x56555000 },
};

/** Where the stack, mappings and break go in one program's address space. It is fixed at exec. */
export interface Layout {
  kind: "top-down" | "legacy";
  /** The end of the address space. */
  taskSize: Address;
  /** Mappings go down from here, or in the legacy layout up. */
  mmapBase: Address;
  legacyBase: Address;
  stackTop: Address;
  /** Bytes left free below the arguments' strings. */
  stackPadding: number;
  /** Where a position-independent program goes, if it has a loader. */
  pieBase: Address;
  /** Bytes between the program's data and its break. */
  breakOffset: number;
}

/** As Linux 2.6.35's arch_pick_mmap_layout. `pieBase` is today's, since programs were not PIE then. */
export function chooseLayout(
  bits: KernelBits,
  personality: number,
  stackLimit: number,
  random: Random,
): Layout {
  const { taskSize, pieBase } = KERNELS[bits];
  const randomizes = !(personality & Personality.ADDR_NO_RANDOMIZE);
  const below = (bound: number): number => (randomizes ? random.below(bound) : 0);
  const isLegacy = personality & Personality.ADDR_COMPAT_LAYOUT || stackLimit === Number.POSITIVE_INFINITY;

  const minGap = MIN_STACK_GAP + (randomizes ? (STACK_RANDOM_PAGES - 1) * PAGE_SIZE : 0);
  const gap = Math.min(Math.max(stackLimit, minGap), Math.floor(taskSize / 6) * 5);
  const topDownBase = pageUp(taskSize - gap - below(MMAP_RANDOM_PAGES) * PAGE_SIZE);
  const legacyBase = pageUp(Math.floor(taskSize / 3));
  return {
    kind: isLegacy ? "legacy" : "top-down",
    taskSize,
    mmapBase: isLegacy ? legacyBase : topDownBase,
    legacyBase,
    stackTop: taskSize - below(STACK_RANDOM_PAGES) * PAGE_SIZE,
    stackPadding: below(STACK_RANDOM_BYTES),
    pieBase: pieBase + below(MMAP_RANDOM_PAGES) * PAGE_SIZE,
    breakOffset: below(BREAK_RANDOM_PAGES) * PAGE_SIZE,
  };
}
