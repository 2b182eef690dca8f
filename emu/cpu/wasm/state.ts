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
  /** Where the instruction that a handler has just run jumps to. */
  Target = Threshold + 4,
  TlsBases = Target + 4,
}

/** Offsets in the record that the decoder makes of an instruction. A field is a byte, unless it says so. */
export enum Decoded {
  /** 16 bits. */
  Form = 0,
  Length = 2,
  /** The `reg` field of the ModRM byte. */
  Reg = 3,
  /** Its `rm` field, or else the low three bits of the opcode. With a memory operand, the base instead. */
  Rm = 4,
  /** The base and the index are slots, or NO_REGISTER. */
  Base = Rm,
  Index = 5,
  /** A power of two, with the bits of `Override` above it. A shift ignores those. */
  Scale = 6,
  /** A `Case`. */
  Case = 7,
  /** 32 bits. */
  Displacement = 8,
  /** The first four bytes of the immediates. */
  Immediates = 12,
  Size = 16,
}

/** The prefixes that change an address. */
export enum Override {
  AddressSize = 0x20,
  Fs = 0x40,
  Gs = 0x80,
  /** Shifted by this, the last two give the distance from `State.Zero` to the segment's base. */
  SegmentShift = 4,
  Segment = Fs | Gs,
}

/** How the interpreter's loop runs a record. */
export enum Case {
  /** By its form's handler. */
  Handler,
  /** The record is no instruction: the block ends here, with no jump. */
  End,
  /** The record is no instruction: the block must be decoded each time that it runs. */
  Uncached,
  /** This and the higher numbers are the common forms, which the loop runs itself. */
  FirstInline,
}

/** Offsets of the words in the header of a cached basic block. Its records follow the header. */
export enum Header {
  Eip = 0,
  /** The next header in the same bucket, or 0. */
  Chain = 4,
  /** The index of the translation that can be entered here, or 0. */
  Translation = 8,
  /** How often the interpreter has started the block. */
  Count = 12,
  Size = 16,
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

/** A record for an instruction that is not cached. */
export const SCRATCH_RECORD = ENGINE_AREA + 0x100;

/** For each address modulo the size, a byte that says whether a binding or a breakpoint may lie there. */
export const INTERCEPTS = ENGINE_AREA + 0x10000;
export const INTERCEPTS_SIZE = 0x10000;

/** The decoder's tables. */
export const OPCODE_MAP = ENGINE_AREA + 0x20000;

/** Hashes of the calls and indirect jumps that were reported lately, a word each. */
export const REPORTED_JUMPS = ENGINE_AREA + 0x50000;
export const REPORTED_JUMPS_BITS = 15;

/** The block cache's hash table. The guest's address picks a word, so nearby blocks share a cache line. */
export const BUCKETS = ENGINE_AREA + 0x70000;
export const BUCKET_MASK = 0x3fffc;

/** A bit for each address modulo the count: whether a block has started there. */
export const STARTED = ENGINE_AREA + 0xb0000;
export const STARTED_BITS = 0x100000;

/** The cached blocks lie from here to BLOCKS_END, above which the floating-point unit has its data. */
export const BLOCKS = STARTED + STARTED_BITS / 8;
export const BLOCKS_END = LOWEST_MAPPING - 2 * PAGE_SIZE;
/** In instructions. */
export const LONGEST_BLOCK = 64;

/** The floating-point unit's page. It starts with the FXSAVE image. */
export const FPU_AREA = LOWEST_MAPPING - PAGE_SIZE;

export function addressOfSlot(slot: number): number {
  return slot < Slot.Xmm ? State.Slots + 4 * slot : FPU_AREA + Fxsave.Xmm + 16 * (slot - Slot.Xmm);
}

export function sizeOfSlot(slot: number): number {
  return slot < Slot.Xmm ? 4 : 16;
}
