// Seeded operands, biased towards the cases in which floating point goes wrong.
import type { Random } from "../../../../emu/random.ts";

export const BIAS = 16383;
const TOP_BIT = 1n << 63n;
const ALL_BITS = (1n << 64n) - 1n;

/** An extended real. `signExp` is its sign and exponent. */
export interface Extended {
  signExp: number;
  significand: bigint;
}

export function pick<T>(random: Random, choices: readonly T[]): T {
  return choices[random.below(choices.length)];
}

/** 64 bits, often with long runs, which make ties, carries and cancellation. */
export function bits(random: Random) {
  const noise = (BigInt(random.word()) << 32n) | BigInt(random.word());
  const place = () =>
    BigInt(random.below(2) ? random.below(65) : pick(random, [0, 1, 10, 11, 32, 39, 40, 63]));
  const run = () => (1n << place()) - 1n;
  const patterns = [
    () => noise,
    () => noise,
    () => noise & ~run(),
    () => noise | run(),
    () => run() ^ run(),
    () => ~(run() ^ run()),
    () => (1n << place()) | (1n << place()),
    () => pick(random, [0n, ALL_BITS]),
  ];
  return pick(random, patterns)() & ALL_BITS;
}

/** The ends of each format's range, of its denormals and of the integers, and where products reach them. */
const EDGES = [-16382, -8191, -1074, -1022, -149, -126, -64, 0, 15, 31, 59, 63, 127, 1023, 8191, 16383];

function exponent(random: Random, near?: Extended) {
  const choice = random.below(8);
  if (near && choice < 2) return (near.signExp & 0x7fff) + random.below(3) - 1;
  if (near && choice < 4) return (near.signExp & 0x7fff) + random.below(141) - 70;
  if (choice < 5) return BIAS + random.below(24) - 8;
  return choice < 7 ? BIAS + pick(random, EDGES) + random.below(5) - 2 : random.below(0x8000);
}

export function extended(random: Random, near?: Extended): Extended {
  const sign = random.below(2) << 15;
  switch (random.below(32)) {
    case 0:
    case 1:
      return { signExp: sign, significand: 0n };
    case 2:
      return { signExp: sign | 0x7fff, significand: TOP_BIT };
    case 3:
      return { signExp: sign | 0x7fff, significand: bits(random) | TOP_BIT };
    case 4:
      return { signExp: sign, significand: bits(random) >> BigInt(random.below(64)) };
    case 5:
      // Pseudo-denormals, unnormals, pseudo-infinities and pseudo-NaNs.
      return { signExp: sign | pick(random, [0, 1, BIAS, 0x7fff]), significand: bits(random) };
    case 6:
    case 7:
      if (!near) break;
      return {
        signExp: sign | (near.signExp & 0x7fff),
        significand: near.significand ^ BigInt(random.below(3)),
      };
  }
  const biased = Math.min(0x7ffe, Math.max(1, exponent(random, near)));
  return { signExp: sign | biased, significand: bits(random) | TOP_BIT };
}

/** The bits of a single (4 bytes) or a double (8). */
export function float(random: Random, size: number, near?: Extended) {
  const [fractionBits, bias] = size === 4 ? [23n, 127] : [52n, 1023];
  const { signExp, significand } = extended(random, near);
  let biased = (signExp & 0x7fff) - BIAS + bias;
  if ((signExp & 0x7fff) === 0) biased = 0;
  else if ((signExp & 0x7fff) === 0x7fff) biased = 2 * bias + 1;
  else if (biased < 0 || biased > 2 * bias) biased = pick(random, [0, 1, 2, bias >> 1, bias, 2 * bias]);
  const fraction = (significand & ~TOP_BIT) >> (63n - fractionBits);
  return (BigInt(signExp >> 15) << BigInt(8 * size - 1)) | (BigInt(biased) << fractionBits) | fraction;
}

export function integer(random: Random) {
  const magnitude = bits(random) >> BigInt(pick(random, [0, 0, 32, 48, random.below(64)]));
  return BigInt.asUintN(64, random.below(2) ? magnitude : -magnitude);
}

export function readExtended(view: DataView, offset: number): Extended {
  return { signExp: view.getUint16(offset + 8, true), significand: view.getBigUint64(offset, true) };
}

export function writeExtended(view: DataView, offset: number, { signExp, significand }: Extended) {
  view.setBigUint64(offset, significand, true);
  view.setUint16(offset + 8, signExp, true);
}

/** Counts representable values from zero, so that neighbours differ by one. */
export function ordinal({ signExp, significand }: Extended) {
  const magnitude = (BigInt(Math.max(0, (signExp & 0x7fff) - 1)) << 63n) + significand;
  return signExp & 0x8000 ? -magnitude : magnitude;
}
