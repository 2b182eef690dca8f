// What counts as a difference from the host, and how one is shown.
import { Fxsave } from "../../../../emu/cpu/registers.ts";
import { disassemble, type Form } from "./cases.ts";
import { Place, type Trial } from "./trial.ts";
import { ordinal } from "./values.ts";

const C1 = 0x200;
const ARITHMETIC_FLAGS = 0x8d5;

export const TRANSCENDENTAL = new Set("f2xm1 fcos fpatan fptan fsin fsincos fyl2x fyl2xp1".split(" "));

type Field = [name: string, offset: number, size: number];
const REGISTERS = Array.from({ length: 8 }, (_, i): Field => [`st${i}`, Fxsave.Stack + 16 * i, 10]);
const FIELDS: Field[] = [
  ["signal", Place.Signal, 1],
  ["offset reached", Place.Offset, 1],
  ["control", Fxsave.Control, 2],
  ["status", Fxsave.Status, 2],
  ["tags", Fxsave.Tags, 1],
  ...REGISTERS,
  ["eax", Place.Eax, 4],
  ["eflags", Place.Eflags, 2],
  ["mxcsr", Fxsave.Mxcsr, 4],
  ...Array.from({ length: 8 }, (_, i): Field => [`xmm${i}`, Fxsave.Xmm + 16 * i, 16]),
  ...Array.from({ length: 18 }, (_, i): Field => [`[ebx+${16 * i}]`, Place.Operand + 16 * i, 16]),
];

/** Stored pointers to the last instruction and operand, which differ by address, vendor and mode. */
const POINTERS: Record<string, [start: number, end: number]> = {
  FpuEnv14: [6, 14],
  FpuState94: [6, 14],
  FpuEnv28: [12, 26],
  FpuState108: [12, 26],
  Fxsave_512Byte: [6, 24],
};

/** Clears what the architecture leaves open. */
function blank(trial: Trial, { mnemonic, memory }: Form) {
  if (memory in POINTERS) trial.operand.fill(0, ...POINTERS[memory]);
  if (mnemonic === "fxsave") trial.setWord(Place.Operand + Fxsave.MxcsrMask, 0);
  if (TRANSCENDENTAL.has(mnemonic)) trial.setHalf(Fxsave.Status, trial.half(Fxsave.Status) & ~C1);
}

function ignoreLastPlace(ours: Trial, host: Trial) {
  for (const index of [0, 1]) {
    const distance = ordinal(ours.st(index)) - ordinal(host.st(index));
    const finite = (host.st(index).signExp & 0x7fff) !== 0x7fff;
    if (finite && (distance === 1n || distance === -1n)) ours.setSt(index, host.st(index));
  }
}

/** Describes the first difference, if there is one. It changes both results. */
export function differenceOf(forms: Form[], before: Trial, ours: Trial, host: Trial) {
  for (const trial of [ours, host]) trial.setWord(Place.Eflags, trial.word(Place.Eflags) & ARITHMETIC_FLAGS);
  for (const form of forms) {
    blank(ours, form);
    blank(host, form);
    if (TRANSCENDENTAL.has(form.mnemonic)) ignoreLastPlace(ours, host);
  }
  const field = FIELDS.find(([, offset, size]) => {
    for (let at = offset; at < offset + size; at++) if (ours.bytes[at] !== host.bytes[at]) return true;
    return false;
  });
  if (!field) return undefined;
  const [name, offset, size] = field;
  const inputs = FIELDS.filter(([input]) =>
    /^(control|status|tags|st\d|eflags|mxcsr|xmm0|.ebx.0.)$/.test(input),
  );
  return [
    `${disassemble(before.code)}: ${name} is ${ours.hex(offset, size)}, and ${host.hex(offset, size)} on the host`,
    `from ${inputs.map(([input, at, length]) => `${input}=${before.hex(at, length)}`).join(" ")}`,
  ].join("\n");
}
