import { ENGINE_AREA, LOWEST_MAPPING, PAGE_SIZE } from "../../memory/pages.ts";
import { Fxsave } from "../registers.ts";

/**
 * The guest state that translated code keeps in locals. The first eight slots are the general registers; then
 * come the lazy flags (see flags.ts) and the XMM registers.
 */
export enum Slot {
  FlagsOp = 8,
  Left,
  Right,
  Xmm,
  Count = Xmm + 8,
}

/** Addresses of words in the engine's area. The slots below `Slot.Xmm` come first. */
export enum State {
  Slots = 0x100000,
  /** Always zero: the register and the segment base of an address that has none. */
  Zero = Slots + 4 * 11,
  FsBase = Zero + 4,
  GsBase = FsBase + 4,
  Fs = GsBase + 4,
  Gs = Fs + 4,
  /** Without the arithmetic flags. */
  Eflags = Gs + 4,
  Eip = Eflags + 4,
  /** Instructions left of the budget. */
  Fuel = Eip + 4,
  /** RUNNING, an `Exit` or a `InternalExit`. */
  Exit = Fuel + 4,
  /** How often a basic block is interpreted before it is reported as hot. */
  Threshold = Exit + 4,
  TlsBases = Threshold + 4,
}

/** The decoder's output: words that describe the latest instruction. */
export enum Decoded {
  /** Where the next instruction starts. A handler that jumps changes it. */
  Next = 0x100080,
  /** The `reg` field of the ModRM byte. */
  Reg = Next + 4,
  /** Its `rm` field, or else the low three bits of the opcode. */
  Rm = Reg + 4,
  /** Slots, or NO_REGISTER. */
  Base = Rm + 4,
  Index = Base + 4,
  /** A power of two. */
  Scale = Index + 4,
  Displacement = Scale + 4,
  /** 0xffff under an address-size prefix, and otherwise all ones. */
  AddressMask = Displacement + 4,
  /** The address of the segment's base: State.Zero, FsBase or GsBase. */
  Segment = AddressMask + 4,
  /** Where the instruction's immediates start. */
  Immediates = Segment + 4,
  /** These two are filled in by the interpreter, for DECODE_CACHE. */
  Start = Immediates + 4,
  Form = Start + 4,
  End = Form + 4,
}

export const NO_REGISTER = (State.Zero - State.Slots) / 4;

export const RUNNING = -1;

/** Reasons to leave translated code that the engine handles itself. `Cpu.run` never returns them. */
export enum InternalExit {
  /** The interpreter must run the instruction at `State.Eip`. */
  Interpret = 64,
  /** Every translated function must return: one may be stale, a new one is due, or the host's stack is deep. */
  Unwind,
}

/** For each address modulo the size, a byte that says whether a binding or a breakpoint may lie there. */
export const INTERCEPTS = ENGINE_AREA + 0x10000;
export const INTERCEPTS_SIZE = 0x10000;

/** The decoder's tables. */
export const OPCODE_MAP = ENGINE_AREA + 0x20000;

/** For each hash of an address, how often the interpreter began a block there. 16 bits each. */
export const HOT_COUNTERS = ENGINE_AREA + 0x80000;
export const HOT_COUNTERS_SIZE = 0x40000;

/** An open-addressed table of two words a row: a guest address, and the index of its function or 0. */
export const ENTRIES = ENGINE_AREA + 0x100000;
export const ENTRIES_BITS = 17;

/** Indexed by the address modulo the entry count. An entry is a `Decoded`, then its 16 bytes of code. */
export const DECODE_CACHE = ENGINE_AREA + 0x200000;
export const DECODE_CACHE_ENTRIES = 0x2000;

/** The floating-point unit's page. It starts with the FXSAVE image. */
export const FPU_AREA = LOWEST_MAPPING - PAGE_SIZE;

export function addressOfSlot(slot: number): number {
  return slot < Slot.Xmm ? State.Slots + 4 * slot : FPU_AREA + Fxsave.Xmm + 16 * (slot - Slot.Xmm);
}

export function sizeOfSlot(slot: number): number {
  return slot < Slot.Xmm ? 4 : 16;
}
