// What the translator and the soft-float library share. TypeScript and AssemblyScript both compile this file.

/** The last page of the engine's area. It starts with `Registers.fpu`, so XMM and MXCSR are used in place. */
export const FPU_IMAGE = 0x3ff000;

/** The x87's working state. It is unpacked from the image when an instruction first needs it. */
export const enum Field {
  /** R0 to R7, 16 bytes apart: the significand, then a 32-bit `SignExp`. These are also MM0 to MM7. */
  Registers = FPU_IMAGE + 0x200,
  /** A `Readiness`. From here to `InexactBits`, the fields are 32-bit words. */
  Readiness = FPU_IMAGE + 0x280,
  /** TOP times 16. */
  Top = FPU_IMAGE + 0x284,
  /** The exception flags and the stack fault, in their places in the status word. */
  Flags = FPU_IMAGE + 0x288,
  /** C0, C2 and C3, in their places in the status word. */
  Conditions = FPU_IMAGE + 0x28c,
  /** 0 or 1. C1 has its own word because nearly every instruction writes it. */
  C1 = FPU_IMAGE + 0x290,
  /** `SignExp.Irregular` unless the control word asks to round to nearest, with inexact results masked. */
  Mode = FPU_IMAGE + 0x294,
  /** The low bits of a significand that precision control leaves unused: 0, 11 or 40. */
  Unused = FPU_IMAGE + 0x298,
  /**
   * 64 bits, not zero if a fast path has rounded. Accumulating the lost bits is faster than setting the
   * inexact flag.
   */
  InexactBits = FPU_IMAGE + 0x2a0,
  /** The rest of the page is the soft-float library's own. */
  Scratch = FPU_IMAGE + 0x2b0,
}

/** The address of the latest x87 instruction, which is kept in the image. */
export const LAST_INSTRUCTION = FPU_IMAGE + 8;

export const enum Readiness {
  /** The image is current, and the working state is not. */
  Packed,
  Ready,
  /** An unmasked exception waits for the next instruction that checks. */
  Pending,
  /** Ready, and nothing but MMX instructions have run since one entered MMX mode. */
  Mmx,
}

/** The bits of a register's second word: its sign and exponent, and two tags for the fast paths. */
export const enum SignExp {
  Exponent = 0x7fff,
  Sign = 0x8000,
  Empty = 0x10000,
  /** The value may be something other than a normal number or zero. */
  Irregular = 0x20000,
}

/** A `SignExp` with none of these bits belongs to a normal number or zero. */
export const UNUSUAL = SignExp.Empty | SignExp.Irregular;
export const EXTENDED_BIAS = 16383;

/** An operand's format in memory. The values 0 to 7 stand for ST(0) to ST(7). */
export const enum Format {
  Single = 8,
  Double,
  Extended,
  Int16,
  Int32,
  Int64,
  Decimal,
}

/** The constants that fld1 to fldz load, in the order of their encoding. */
export const enum Constant {
  One,
  Log2Ten,
  Log2E,
  Pi,
  Log10Two,
  LnTwo,
  Zero,
}

/** The result of a comparison, as ZF, PF and CF. Eight bits higher, these are C3, C2 and C0. */
export const enum Order {
  Greater = 0,
  Less = 0x01,
  Equal = 0x40,
  Unordered = 0x45,
}

/** The operations of the x87's `arithmetic`, up to the division, and of `sseArithmetic`. */
export const enum Operation {
  Add,
  Subtract,
  Multiply,
  Divide,
  SquareRoot,
  Minimum,
  Maximum,
}

export const MXCSR = FPU_IMAGE + 24;

/** SSE's slow path finds its two vectors here, and leaves its result in the first. */
export const FIRST_OPERAND = FPU_IMAGE - 32;
export const SECOND_OPERAND = FPU_IMAGE - 16;
