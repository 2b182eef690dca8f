/** Bits of edx in leaf 1. glibc picks its routines by these, so they claim exactly what is implemented. */
const FEATURES = { fpu: 0, tsc: 4, cx8: 8, cmov: 15, clflush: 19, mmx: 23, fxsr: 24, sse: 25, sse2: 26 };
const FEATURE_BITS = Object.values(FEATURES).reduce((bits, bit) => bits | (1 << bit), 0);

/** What CPUID answers for a leaf, in the order eax, ecx, edx, ebx. Both engines ask here. */
export function cpuid(leaf: number): [eax: number, ecx: number, edx: number, ebx: number] {
  // "GenuineIntel": glibc reads no feature bits from a vendor that it does not know.
  if (leaf === 0) return [1, 0x6c65746e, 0x49656e69, 0x756e6547];
  // Family 6, model 9: a Pentium M, with cache lines of 64 bytes.
  return leaf === 1 ? [0x695, 0, FEATURE_BITS, 0x800] : [0, 0, 0, 0];
}
