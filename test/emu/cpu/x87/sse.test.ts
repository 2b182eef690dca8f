// The soft-float library's SSE operations against the host's scalar instructions, under every MXCSR.
import { afterAll, expect, test } from "vitest";
import { Fxsave, Registers } from "../../../../emu/cpu/registers.ts";
import { Fpu } from "../../../../emu/cpu/wasm/x87/fpu.ts";
import { Format, Operation } from "../../../../emu/cpu/wasm/x87/layout.ts";
import { Memory } from "../../../../emu/memory/memory.ts";
import { Random } from "../../../../emu/random.ts";
import { differenceOf } from "./difference.ts";
import { Place, runOnHost, SCALE, SEED, Trial } from "./trial.ts";
import { extended, float, integer } from "./values.ts";

const CASES = 250 * SCALE;
const SIGFPE = 8;

const memory = new Memory();
const fpu = new Fpu(memory);
const softFloat = fpu.exports;
afterAll(() => memory.dispose());

/** Each instruction takes xmm0 or eax, and [ebx]. `run` gives the place, size and value of its result. */
function* instructions() {
  for (const [suffix, prefix, format, other, size] of [
    ["ss", 0xf3, Format.Single, Format.Double, 4],
    ["sd", 0xf2, Format.Double, Format.Single, 8],
  ]) {
    const row = (name, opcode, run) => ({ name: name + suffix, code: [prefix, 0x0f, opcode, 3], size, run });
    const operations = { add: 0x58, sub: 0x5c, mul: 0x59, div: 0x5e, sqrt: 0x51, min: 0x5d, max: 0x5f };
    for (const [index, [name, opcode]] of Object.entries(operations).entries()) {
      yield row(name, opcode, (a, b) => [
        Fxsave.Xmm,
        size,
        softFloat.sseArithmetic(Operation.Add + index, format, a, b),
      ]);
    }
    yield row("cvt from ", 0x5a, (_, b) => [
      Fxsave.Xmm,
      12 - size,
      softFloat.sseConvert(format, other, b, 0),
    ]);
    yield row("cvtsi2", 0x2a, (_, b) => [Fxsave.Xmm, size, softFloat.sseConvert(Format.Int32, format, b, 0)]);
    yield row("cvt2si from ", 0x2d, (_, b) => [
      Place.Eax,
      4,
      softFloat.sseConvert(format, Format.Int32, b, 0),
    ]);
    yield row("cvtt2si from ", 0x2c, (_, b) => [
      Place.Eax,
      4,
      softFloat.sseConvert(format, Format.Int32, b, 1),
    ]);
    for (const quiet of [0, 1]) {
      const run = (a, b) => [Place.Eflags, 4, BigInt(softFloat.sseCompare(format, a, b, quiet))];
      const code = [...(size === 8 ? [0x66] : []), 0x0f, 0x2f - quiet, 3];
      yield { ...row(quiet ? "ucomi" : "comi", 0, run), code };
    }
  }
}

function runOnSoftFloat(trial: Trial, run) {
  const result = new Trial(trial.bytes.slice());
  const registers = new Registers();
  registers.fpu.set(trial.fpu);
  fpu.load(registers);
  softFloat.sseBegin();
  const operands = [Fxsave.Xmm, Place.Operand].map((offset) => trial.view.getBigUint64(offset, true));
  const [place, size, value] = run(...operands);
  const faults = softFloat.sseFinish();
  fpu.store(registers);
  result.fpu.set(registers.fpu);
  if (faults) {
    result.setWord(Place.Signal, SIGFPE);
    result.setWord(Place.Offset, 0);
  } else {
    result.bytes.set(new Uint8Array(BigInt64Array.of(value).buffer, 0, size), place);
  }
  return result;
}

test.each([...instructions()])("$name gives the host's result and flags", ({ name, code, size, run }) => {
  const random = new Random(SEED, name);
  const trials = Array.from({ length: CASES }, () => {
    const trial = new Trial();
    const near = extended(random);
    trial.fpu.set(new Registers().fpu);
    trial.code = code;
    trial.setWord(Fxsave.Mxcsr, (random.word() & 0xffc0) | (random.below(4) ? 0x1f80 : 0));
    trial.view.setBigUint64(Fxsave.Xmm, float(random, size, near), true);
    const source = name.startsWith("cvtsi") ? integer(random) : float(random, size, near);
    trial.view.setBigUint64(Place.Operand, source, true);
    return trial;
  });
  for (const [index, host] of runOnHost(trials).entries()) {
    const difference = differenceOf([], trials[index], runOnSoftFloat(trials[index], run), host);
    expect(difference, `seed ${SEED}`).toBeUndefined();
  }
});
