// Every encoding of the x87, and seeded states to run it in.
import { Decoder, Formatter, FormatterSyntax, MemorySize, MemorySizeExt, Mnemonic } from "iced-x86";
import { Fxsave, Registers } from "../../../../emu/cpu/registers.ts";
import type { Random } from "../../../../emu/random.ts";
import { Place, Trial } from "./trial.ts";
import { BIAS, bits, extended, float, integer, pick, writeExtended } from "./values.ts";

export interface Form {
  code: number[];
  /** In lower case; "invalid" for an encoding that means nothing. */
  mnemonic: string;
  /** The memory operand's format, as iced names it, and its size. */
  memory: string;
  size: number;
}

export function disassemble(code: Uint8Array) {
  const formatter = new Formatter(FormatterSyntax.Intel);
  const instructions = new Decoder(32, code, 0).decodeAll();
  return instructions.map((instruction) => formatter.format(instruction)).join("; ");
}

function formOf(code: number[]): Form {
  const instruction = new Decoder(32, Uint8Array.from(code), 0).decode();
  const mnemonic = Mnemonic[instruction.mnemonic].toLowerCase();
  const { memorySize } = instruction;
  return { code, mnemonic, memory: MemorySize[memorySize], size: MemorySizeExt.size(memorySize) };
}

function* encodings() {
  const atEbx = (extension: number) => (extension << 3) | 3;
  for (let opcode = 0xd8; opcode <= 0xdf; opcode++) {
    for (let extension = 0; extension < 8; extension++) yield [opcode, atEbx(extension)];
    for (let modrm = 0xc0; modrm <= 0xff; modrm++) yield [opcode, modrm];
  }
  // The 16-bit environments, then fxsave, fxrstor and fwait.
  for (const opcode of [0xd9, 0xdd]) for (const extension of [4, 6]) yield [0x66, opcode, atEbx(extension)];
  yield* [[0x0f, 0xae, atEbx(0)], [0x0f, 0xae, atEbx(1)], [0x9b]];
}

/** All but fisttp, which came with SSE3. */
export const FORMS = [...encodings()].map(formOf).filter((form) => form.mnemonic !== "fisttp");

function fillFpu(random: Random, trial: Trial) {
  const masks = random.below(4) ? 0x3f : random.below(64);
  trial.setHalf(Fxsave.Control, (random.below(2) ? 0x300 : random.below(16) << 8) | 0x40 | masks);
  const flags = random.below(4) ? 0 : random.below(128) & (random.below(8) ? masks | 0x40 : 0x7f);
  const status = (random.word() & 0x7f00) | flags | (flags & ~masks & 0x3f ? 0x8080 : 0);
  trial.setHalf(Fxsave.Status, status);
  const full = random.below(8) ? pick(random, [0x1f, 0x7f, 0x7f]) : random.below(256);
  trial.bytes[Fxsave.Tags] = (full * 0x101) >> (8 - ((status >> 11) & 7));
  trial.setSt(0, extended(random));
  for (let index = 1; index < 8; index++) trial.setSt(index, extended(random, trial.st(0)));
}

function fillOperand(random: Random, trial: Trial, { memory, mnemonic }: Form) {
  const { view } = trial;
  trial.operand.set(random.bytes(memory.startsWith("Fpu") ? 108 : 16));
  if (memory === "Float32") view.setUint32(Place.Operand, Number(float(random, 4, trial.st(0))), true);
  else if (memory === "Float64") view.setBigUint64(Place.Operand, float(random, 8, trial.st(0)), true);
  else if (memory === "Float80") writeExtended(view, Place.Operand, extended(random));
  else if (memory.startsWith("Int")) view.setBigUint64(Place.Operand, integer(random), true);
  else if (memory === "Bcd") {
    const digits = (bits(random) % 10n ** BigInt(random.below(19))).toString().padStart(18, "0");
    trial.operand.set(Buffer.from(digits, "hex").reverse());
  } else if (mnemonic === "fxrstor") {
    const image = new Trial();
    fillFpu(random, image);
    // Bit 31 is reserved on every processor.
    image.setWord(Fxsave.Mxcsr, random.word() & (random.below(8) ? 0xffff : 0x8000ffff));
    image.fpu.set(random.bytes(128), Fxsave.Xmm);
    trial.operand.set(image.fpu);
  }
}

/** The exponents below which these instructions are defined. */
const DOMAINS: Record<string, number> = { f2xm1: 0, fyl2xp1: -2 };

/** A state for the first of the forms, which run in sequence. */
export function trialOf(random: Random, forms: Form[]) {
  const trial = new Trial();
  trial.fpu.set(new Registers().fpu);
  trial.code = forms.flatMap((form) => form.code);
  trial.setWord(Place.Eax, random.word());
  trial.setWord(Place.Eflags, 0x202 | (random.word() & 0x8d5));
  fillFpu(random, trial);
  fillOperand(random, trial, forms.find((form) => form.size > 0) ?? forms[0]);

  const { signExp, significand } = trial.st(0);
  const limit = BIAS + DOMAINS[forms[0].mnemonic];
  if ((signExp & 0x7fff) >= limit && (signExp & 0x7fff) < 0x7fff) {
    trial.setSt(0, { signExp: (signExp & 0x8000) | (limit - 1 - random.below(4)), significand });
  }
  return trial;
}
