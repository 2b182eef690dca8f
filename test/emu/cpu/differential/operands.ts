// Seeded starting states, biased towards edge cases.
import { Fxsave, Reg, Registers } from "../../../../emu/cpu/registers.ts";
import { PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import { Random } from "../../../../emu/random.ts";
import { extended, float, pick } from "../x87/values.ts";
import { CODE, DATA, DATA_SIZE, FILLER, INT3, Place, Trial } from "./trial.ts";

export type Contents = "integers" | "singles" | "doubles";

export function word(random: Random): number {
  const edge = (bits: number) =>
    (pick(random, [0, 0, 2 ** (bits - 1)]) + random.below(4) - 2) & (2 ** bits - 1);
  switch (random.below(8)) {
    case 0:
      return edge(32) >>> 0;
    case 1:
      return (edge(16) | (edge(16) << 16)) >>> 0;
    case 2:
      return (edge(8) | (edge(8) << 8) | (edge(8) << 16) | (edge(8) << 24)) >>> 0;
    case 3:
      return random.below(pick(random, [2, 10, 66]));
    case 4:
      return ((1 << random.below(32)) - random.below(2)) >>> 0;
    default:
      return random.word();
  }
}

/** Whole numbers and halves, which make ties; fractions; and the ends of the integers' range. */
function everyday(random: Random) {
  const magnitude = pick(random, [
    random.below(8) / 2,
    random.word() / 1e7,
    1 / (1 + random.word()),
    2 ** 31 - random.below(4) / 2,
  ]);
  return random.below(2) ? magnitude : -magnitude;
}

/** 16 bytes. Floats are mostly ordinary, since one odd lane takes a whole vector off the fast path. */
function someVector(random: Random, contents: Contents) {
  if (contents === "integers") {
    const shiftCount = random.below(8) === 0;
    return shiftCount
      ? Uint32Array.of(random.below(70), 0, word(random), 0)
      : Uint32Array.from({ length: 4 }, () => word(random));
  }
  const size = contents === "singles" ? 4 : 8;
  const numbers = (size === 4 ? Float32Array : Float64Array).from({ length: 16 / size }, () =>
    everyday(random),
  );
  const odds = pick(random, [0, 0, 1, 4]);
  for (let at = 0; at < 16; at += size) {
    if (random.below(4) >= odds) continue;
    const bits = BigUint64Array.of(float(random, size, extended(random)));
    new Uint8Array(numbers.buffer).set(new Uint8Array(bits.buffer, 0, size), at);
  }
  return numbers;
}

const POOL_VECTORS = 4096;
const pools = new Map<Contents, Buffer>();

/** Making every byte of every trial afresh would take most of the time. */
function fill(random: Random, target: Buffer, contents: Contents) {
  if (!pools.has(contents)) {
    const own = new Random(0, contents);
    const vectors = Array.from({ length: POOL_VECTORS }, () => Buffer.from(someVector(own, contents).buffer));
    pools.set(contents, Buffer.concat(vectors));
  }
  const start = 16 * random.below(POOL_VECTORS - target.length / 16);
  pools.get(contents)?.copy(target, 0, start, start + target.length);
}

/** Mostly the default with the inexact flag set, as in a running program. */
export function mxcsr(random: Random) {
  const noise = random.word();
  return pick(random, [
    0x1fa0,
    0x1fa0,
    0x1fa0,
    0x1f80,
    0x1fa0 ^ (1 << (noise % 16)),
    0x1f80 | (noise >>> 16),
    noise >>> 16,
  ]);
}

/** An address in the data. It may straddle the two pages; if `mayOverrun`, it may also run over an end. */
export function address(random: Random, size: number, mayOverrun: boolean) {
  const kind = random.below(16);
  const across = (boundary: number) => boundary - random.below(size + 1);
  const anywhere = DATA + 1024 + random.below(DATA_SIZE - 2048);
  const alignment = size === 16 && !(mayOverrun && random.below(2)) ? -16 : -1;
  if (kind === 0 && mayOverrun) return across(pick(random, [DATA, DATA + DATA_SIZE])) & alignment;
  if (kind < 3) return across(DATA + PAGE_SIZE) & alignment;
  return kind < 6 ? anywhere & alignment : anywhere & -16;
}

const FRESH = new Registers().fpu;

export function randomTrial(random: Random, code: Uint8Array, contents: Contents) {
  const trial = new Trial();
  const { general, fpu } = trial;
  trial.code.fill(FILLER).set([...code, INT3]);
  fill(random, trial.data, contents);
  for (let reg = 0; reg < 8; reg++)
    general[reg] = reg && !random.below(6) ? general[random.below(reg)] : word(random);
  general[Reg.esp] = address(random, 4, false);
  trial.setWord(Place.Eip, CODE);
  trial.setWord(Place.Eflags, 0x202 | (random.word() & 0x8d5) | (random.below(4) ? 0 : 0x400));

  fpu.set(FRESH);
  fpu.writeUint32LE(mxcsr(random), Fxsave.Mxcsr);
  fpu.writeUint16LE(random.below(8) << 11, Fxsave.Status);
  fpu[Fxsave.Tags] = random.word();
  fill(random, fpu.subarray(Fxsave.Xmm, Fxsave.Xmm + 128), contents);
  fill(random, fpu.subarray(Fxsave.Stack, Fxsave.Xmm), "integers");
  for (let at = Fxsave.Stack; at < Fxsave.Xmm; at += 16) fpu.fill(0, at + 10, at + 16);
  return trial;
}
