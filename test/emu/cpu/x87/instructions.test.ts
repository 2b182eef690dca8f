// The x87 against the host's own, interpreted and translated.
import { afterAll, describe, expect, test } from "vitest";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Fxsave, Reg, Registers } from "../../../../emu/cpu/registers.ts";
import { Memory } from "../../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import { Random } from "../../../../emu/random.ts";
import { freshCpu } from "../fresh-cpu.ts";
import { FORMS, type Form, trialOf } from "./cases.ts";
import { differenceOf, TRANSCENDENTAL } from "./difference.ts";
import { Place, runOnHost, SCALE, SEED, Trial } from "./trial.ts";
import { pick } from "./values.ts";

const CODE = 0x08000000;
const DATA = 0xb0000000;
/** int 0x80, then bytes at which the translator stops reading. */
const ENDING = [0xcd, 0x80, 0xff, 0xff];
const SIGNALS = {
  [Exit.SystemCall]: 0,
  [Exit.InvalidOpcode]: 4,
  [Exit.X87Error]: 8,
  [Exit.ProtectionFault]: 11,
};

describe.each([
  ["interpreted", Number.POSITIVE_INFINITY],
  ["translated", 0],
])("%s", (tier, hotAfter) => {
  const memory = new Memory();
  const registers = new Registers();
  let cpu = freshCpu(memory, hotAfter);
  memory.map(CODE, PAGE_SIZE, Access.Read | Access.Execute);
  memory.map(DATA, PAGE_SIZE, Access.ReadWrite);
  memory.prepareWrite(DATA, PAGE_SIZE);
  afterAll(() => memory.dispose());

  function start(trial: Trial, operand: number) {
    const code = Buffer.from([...trial.code, ...ENDING]);
    if (!code.equals(memory.bytes.subarray(CODE, CODE + code.length))) {
      memory.prepareWrite(CODE, code.length);
      memory.bytes.set(code, CODE);
      if (hotAfter === 0) cpu = freshCpu(memory, hotAfter);
    }
    registers.eip = CODE;
    registers.eax = trial.word(Place.Eax);
    registers.general[Reg.ebx] = operand;
    registers.eflags = trial.word(Place.Eflags);
    registers.fpu.set(trial.fpu);
    return cpu.run(registers, 1000);
  }

  function runOnCpu(trial: Trial) {
    memory.bytes.set(trial.operand, DATA);
    const exit = start(trial, DATA);
    const result = new Trial(trial.bytes.slice());
    result.fpu.set(registers.fpu);
    result.operand.set(memory.bytes.subarray(DATA, DATA + result.operand.length));
    result.setWord(Place.Eax, registers.eax);
    result.setWord(Place.Eflags, registers.eflags);
    result.setWord(Place.Signal, SIGNALS[exit] ?? 0xff);
    if (exit !== Exit.SystemCall) result.setWord(Place.Offset, registers.eip - CODE);
    return result;
  }

  function expectAgreement(random: Random, snippets: Form[][]) {
    const trials = snippets.map((forms) => trialOf(random, forms));
    for (const [index, host] of runOnHost(trials).entries()) {
      const difference = differenceOf(snippets[index], trials[index], runOnCpu(trials[index]), host);
      if (difference) expect.fail(`seed ${SEED}: ${difference}`);
    }
  }

  test.each([...new Set(FORMS.map((form) => form.mnemonic))])("%s agrees with the host", (mnemonic) => {
    const forms = FORMS.filter((form) => form.mnemonic === mnemonic);
    const length = 100 * SCALE;
    const snippets = Array.from({ length }, (_, index) => [
      forms[Math.floor((index / length) * forms.length)],
    ]);
    expectAgreement(new Random(SEED, tier + mnemonic), snippets);
  });

  test("sequences agree with the host", () => {
    const random = new Random(SEED, tier);
    // What is not the same bit for bit would spread through the later instructions.
    const exact = FORMS.filter(
      ({ mnemonic, memory }) =>
        mnemonic !== "invalid" && !TRANSCENDENTAL.has(mnemonic) && !/^F(pu|x)/.test(memory),
    );
    const inMemory = exact.filter((form) => form.size > 0);
    const sequence = () => Array.from({ length: 12 }, () => pick(random, random.below(3) ? exact : inMemory));
    const sequences = Array.from({ length: 50 * SCALE }, sequence);
    expectAgreement(
      random,
      sequences.flatMap((forms) => Array(20).fill(forms)),
    );
  });

  test("an operand that runs off its page faults, and changes nothing", () => {
    const random = new Random(SEED, "faults");
    for (const form of FORMS.filter(({ size }) => size > 0)) {
      const trial = trialOf(random, [form]);
      trial.setHalf(Fxsave.Control, 0x37f);
      trial.setHalf(Fxsave.Status, trial.half(Fxsave.Status) & 0x7f7f);
      const address = DATA + PAGE_SIZE - form.size + (form.size === 512 ? 16 : 1);
      const before = memory.bytes.slice(address, DATA + PAGE_SIZE);
      expect(start(trial, address), form.mnemonic).toBe(Exit.MemoryFault);
      expect([registers.eip, memory.refusal.address]).toEqual([CODE, DATA + PAGE_SIZE]);
      expect(registers.fpu, form.mnemonic).toEqual(trial.fpu);
      expect(memory.bytes.slice(address, DATA + PAGE_SIZE), form.mnemonic).toEqual(before);
      expect(start(trial, DATA + PAGE_SIZE - form.size), form.mnemonic).not.toBe(Exit.MemoryFault);
    }
  });

  test("the environment holds the address of the last instruction that computed", () => {
    const trial = new Trial();
    trial.fpu.set(new Registers().fpu);
    // fldz; fld1; fnstsw ax; fnstenv [ebx]
    trial.code = [0xd9, 0xee, 0xd9, 0xe8, 0xdf, 0xe0, 0xd9, 0x33];
    expect(runOnCpu(trial).word(Place.Operand + 12)).toBe(CODE + 2);
  });
});
