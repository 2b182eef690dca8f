// Bytes that no row of the instruction table asked for.
import { CpuidFeature, Decoder, DecoderOptions, Mnemonic } from "iced-x86";
import { expect, onTestFinished, test } from "vitest";
import { Exit } from "../../../emu/cpu/cpu.ts";
import { cpuid } from "../../../emu/cpu/cpuid.ts";
import { Registers } from "../../../emu/cpu/registers.ts";
import { UnicornCpu } from "../../../emu/cpu/unicorn/unicorn-cpu.ts";
import { Memory } from "../../../emu/memory/memory.ts";
import { Access, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { Random } from "../../../emu/random.ts";
import { need } from "../../support/tools.ts";
import { freshCpu } from "./fresh-cpu.ts";
import { SCALE, SEED } from "./x87/trial.ts";

const CODE = 0x08048000;
const DATA = 0x10000000;
const DATA_SIZE = 16 * PAGE_SIZE;

function machine() {
  const memory = new Memory();
  onTestFinished(() => memory.dispose());
  memory.map(CODE, PAGE_SIZE, Access.ReadWrite | Access.Execute);
  memory.map(DATA, DATA_SIZE, Access.ReadWrite);
  /** Puts the code at the end of its page, and returns registers that point at it and at the data. */
  const load = (code: Uint8Array) => {
    const registers = new Registers();
    registers.general.fill(DATA + DATA_SIZE / 2);
    registers.eip = CODE + PAGE_SIZE - code.length;
    memory.prepareWrite(registers.eip, code.length);
    memory.bytes.set(code, registers.eip);
    return registers;
  };
  return { memory, load };
}

/** The bits of edx in leaf 1 that stand for instructions, from Intel's manual. */
const LEAF_1 = {
  FPU: 0,
  TSC: 4,
  MSR: 5,
  CX8: 8,
  SEP: 11,
  CMOV: 15,
  CLFSH: 19,
  MMX: 23,
  FXSR: 24,
  SSE: 25,
  SSE2: 26,
};
/** What every i686 has, with no bit of its own. */
const I686 = /^(INTEL\d+|FPU[23]87|CPUID|MULTIBYTENOP|PAUSE)$/;
/** Newer instructions that an older processor takes for a nop or a bit scan. */
const OLDER_MEANING = /^(Endbr|Rdssp|Cldemote|Prefetchit|[TL]zcnt)/;
/** These exist to be invalid, or read descriptor tables, which gcemu does not have. */
const REFUSED = /^(INVALID|Ud[012]|Lar|Lsl|Ver[rw])$/;

/** 0F 0D is a nop on later processors only. The others are the kernel's, and end in one signal or the other. */
const UNSETTLED = /^(66|f2|f3)?0f(0d|09|2[0-3]|3[023])/;

function* everyOpcode() {
  const modrms = Array.from({ length: 72 }, (_, index) => (index < 8 ? index << 3 : 0xb8 + index));
  for (const prefix of [[], [0x66], [0xf2], [0xf3]]) {
    for (let opcode = 0; opcode < 512; opcode++) {
      const start = opcode < 256 ? [...prefix, opcode] : [...prefix, 0x0f, opcode - 256];
      // After a prefix or an escape, the next byte would be another opcode.
      if ([0x0f, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3].includes(opcode)) continue;
      for (const modrm of modrms) yield Uint8Array.of(...start, modrm, 0, 0, 0, 0, 0, 0);
    }
  }
}

test("an instruction is invalid just where CPUID does not claim it", () => {
  const [, ecx, edx] = cpuid(1);
  expect([ecx, cpuid(0)[0], cpuid(0x80000000)[0]]).toEqual([0, 1, 0]);
  const isClaimed = (feature: string) =>
    feature in LEAF_1 ? (edx >> LEAF_1[feature]) & 1 : I686.test(feature);
  const { memory, load } = machine();
  const cpu = freshCpu(memory, Number.POSITIVE_INFINITY);
  const wrong = new Map<string, string>();
  for (const code of everyOpcode()) {
    const decoder = new Decoder(32, code, DecoderOptions.None);
    const decoded = decoder.decode();
    const mnemonic = Mnemonic[decoded.mnemonic];
    const claimed = [...decoded.cpuidFeatures()].every((feature) => isClaimed(CpuidFeature[feature]));
    const exists = (claimed || OLDER_MEANING.test(mnemonic)) && !REFUSED.test(mnemonic);
    const exit = cpu.step(load(code), 1);
    const hex = Buffer.from(code).toString("hex");
    if (exists === (exit === Exit.InvalidOpcode) && !UNSETTLED.test(hex))
      wrong.set(mnemonic, `${hex}: ${Exit[exit]}`);
    decoded.free();
    decoder.free();
  }
  expect([...wrong].join("\n")).toBe("");
});

test.each([
  ["the interpreter", 2500],
  ["the translator", 100],
  ["Unicorn", 500],
])("on %s, random bytes end in a fault, a trap or the budget", (engine, count) => {
  if (engine === "Unicorn") need("unicorn");
  const { memory, load } = machine();
  const random = new Random(SEED, engine);
  let cpu = engine === "Unicorn" ? new UnicornCpu(memory) : freshCpu(memory, Number.POSITIVE_INFINITY);
  onTestFinished(() => cpu.dispose());
  const exits = new Set<string>();
  for (let round = 0; round < count * SCALE; round++) {
    const registers = load(random.bytes(32));
    if (engine === "the translator") cpu = freshCpu(memory, 0);
    exits.add(Exit[cpu.run(registers, 1000)]);
  }
  expect([...exits]).toEqual(expect.arrayContaining(["MemoryFault", "ProtectionFault", "InvalidOpcode"]));
  expect(exits).not.toContain(undefined);
});
