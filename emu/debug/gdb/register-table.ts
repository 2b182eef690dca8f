// The registers, in the order and with the names that gdb's i386 target expects. One table gives both the
// description that gdb asks for and the contents of its packets.
import { Fxsave, Reg, type Registers, USER_CS, USER_DS } from "../../cpu/registers.ts";
import { fullTagWord } from "../../linux/signals/fpu-state.ts";

export interface GdbRegister {
  name: string;
  size: number;
  type: string;
  feature: "core" | "sse" | "linux";
  read(registers: Registers): Uint8Array;
  write(registers: Registers, bytes: Buffer): void;
}

const FLAGS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, AC: 18, ID: 21 };
/** The arithmetic flags and DF. */
const WRITABLE_FLAGS = 0xcd5;
const EMPTY_TAG = 3;
const LANES = {
  v4_float: "ieee_single",
  v2_double: "ieee_double",
  v16_int8: "int8",
  v4_int32: "int32",
  v2_int64: "int64",
};

/** Without `set`, a write is ignored. */
function word(
  name: string,
  type: string,
  get: (registers: Registers) => number,
  set?: (registers: Registers, value: number) => void,
): GdbRegister {
  return {
    name,
    size: 4,
    type,
    feature: "core",
    read: (registers) => new Uint8Array(Uint32Array.of(get(registers)).buffer),
    write: (registers, bytes) => set?.(registers, bytes.readUInt32LE()),
  };
}

function general(register: Reg): GdbRegister {
  const type = register === Reg.esp || register === Reg.ebp ? "data_ptr" : "int32";
  return word(
    Reg[register],
    type,
    ({ general }) => general[register],
    ({ general }, value) => general.set([value], register),
  );
}

/** `stored` bytes of the FXSAVE image. */
function inFpu(name: string, type: string, at: number, stored: number): GdbRegister {
  const size = Math.max(stored, 4);
  return {
    name,
    size,
    type,
    feature: at === Fxsave.Mxcsr || at >= Fxsave.Xmm ? "sse" : "core",
    read: ({ fpu }) => Buffer.concat([fpu.subarray(at, at + stored)], size),
    write: ({ fpu }, bytes) => fpu.set(bytes.subarray(0, stored), at),
  };
}

function eight(make: (index: number) => GdbRegister): GdbRegister[] {
  return Array.from({ length: 8 }, (_, index) => make(index));
}

function setEip(registers: Registers, value: number): void {
  registers.eip = value;
}

function setFlags(registers: Registers, value: number): void {
  registers.eflags = (registers.eflags & ~WRITABLE_FLAGS) | (value & WRITABLE_FLAGS);
}

function setTags({ fpu }: Registers, tags: number): void {
  fpu[Fxsave.Tags] = 0;
  for (let index = 0; index < 8; index++) {
    if (((tags >> (2 * index)) & 3) !== EMPTY_TAG) fpu[Fxsave.Tags] |= 1 << index;
  }
}

export const REGISTERS: GdbRegister[] = [
  ...eight(general),
  word("eip", "code_ptr", ({ eip }) => eip, setEip),
  word("eflags", "flags", ({ eflags }) => eflags, setFlags),
  word("cs", "int32", () => USER_CS),
  ...["ss", "ds", "es"].map((name) => word(name, "int32", () => USER_DS)),
  word("fs", "int32", ({ fs }) => fs),
  word("gs", "int32", ({ gs }) => gs),
  ...eight((index) => inFpu(`st${index}`, "i387_ext", Fxsave.Stack + 16 * index, 10)),
  inFpu("fctrl", "int", Fxsave.Control, 2),
  inFpu("fstat", "int", Fxsave.Status, 2),
  word("ftag", "int", ({ fpu }) => fullTagWord(fpu), setTags),
  ...["fiseg", "fioff", "foseg", "fooff", "fop"].map((name) => word(name, "int", () => 0)),
  ...eight((index) => inFpu(`xmm${index}`, "vec128", Fxsave.Xmm + 16 * index, 16)),
  inFpu("mxcsr", "int", Fxsave.Mxcsr, 2),
  { ...word("orig_eax", "int", () => -1), feature: "linux" },
];

function flagsType(): string {
  const fields = Object.entries(FLAGS).map(
    ([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`,
  );
  return `<flags id="flags" size="4">${fields.join("")}</flags>`;
}

function vectorType(): string {
  const lanes = Object.entries(LANES);
  const vectors = lanes.map(
    ([id, type]) => `<vector id="${id}" type="${type}" count="${Number.parseInt(id.slice(1), 10)}"/>`,
  );
  const fields = lanes.map(([id]) => `<field name="${id}" type="${id}"/>`);
  return `${vectors.join("")}<union id="vec128">${fields.join("")}<field name="uint128" type="uint128"/></union>`;
}

export function targetDescription(): string {
  const types = { core: flagsType(), sse: vectorType(), linux: "" };
  const features = Object.entries(types).map(([feature, definitions]) => {
    const registers = REGISTERS.filter((register) => register.feature === feature).map(
      ({ name, size, type }) => `<reg name="${name}" bitsize="${size * 8}" type="${type}"/>`,
    );
    return `<feature name="org.gnu.gdb.i386.${feature}">${definitions}${registers.join("")}</feature>`;
  });
  return `<target><architecture>i386</architecture><osabi>GNU/Linux</osabi>${features.join("")}</target>`;
}
