import type { Form, OperandSpec, Row } from "./row.ts";

type Place = Pick<OperandSpec, "kind" | "source">;

const PLACES: Record<string, Place> = {
  G: { kind: "register", source: "reg" },
  E: { kind: "register", source: "rm" },
  R: { kind: "register", source: "rm" },
  Z: { kind: "register", source: "opcode" },
  P: { kind: "mmx", source: "reg" },
  Q: { kind: "mmx", source: "rm" },
  N: { kind: "mmx", source: "rm" },
  V: { kind: "xmm", source: "reg" },
  W: { kind: "xmm", source: "rm" },
  U: { kind: "xmm", source: "rm" },
  S: { kind: "segment", source: "reg" },
  M: { kind: "memory", source: "rm" },
  L: { kind: "immediate", source: "offset" },
  O: { kind: "memory", source: "absolute" },
  I: { kind: "immediate", source: "immediate" },
  J: { kind: "immediate", source: "relative" },
};
const SIZES: Record<string, number> = { b: 1, w: 2, d: 4, q: 8, x: 16 };
const PREFIXES: Record<string, number> = { NP: 0, 66: 0x66, F2: 0xf2, F3: 0xf3 };

function spec({ kind, source }: Place, size: number, number = 0, encodedSize = 0): OperandSpec {
  return { kind, source, size, number, encodedSize };
}

function parseOperand(text: string, operandSize: number, memory: boolean): OperandSpec {
  const fixed: Place = { kind: "register", source: "fixed" };
  if (text === "AL" || text === "CL") return spec(fixed, 1, Number(text === "CL"));
  if (text === "AX" || text === "eAX") return spec(fixed, text === "AX" ? 2 : operandSize);
  if (text === "1") return spec({ kind: "immediate", source: "fixed" }, 1, 1);
  if (text === "STi") return spec({ kind: "st", source: "rm" }, 10);
  if (text === "Ibs") return spec(PLACES.I, operandSize, 0, 1);

  const place = PLACES[text[0]];
  const suffix = text.slice(1);
  const size = suffix === "v" ? operandSize : suffix === "p" ? operandSize + 2 : (SIZES[suffix] ?? +suffix);
  if (!place || Number.isNaN(size)) throw new Error(`the instruction table has a bad operand, ${text}`);
  if (place.source === "rm" && memory) return spec(PLACES.M, size);
  return spec(place, size, 0, "IJ".includes(text[0]) ? size : 0);
}

/** The forms of a row: one for each operand size, with a register and with memory. */
export function formsOf(row: Row): Form[] {
  const words = row.opcode.split(" ");
  const prefix = words[0] in PREFIXES ? PREFIXES[words.shift() as string] : undefined;
  const escaped = words[0] === "0F";
  const [first, second] = escaped ? words.slice(1) : words;
  const opcode = Number.parseInt(first, 16) | (escaped ? 0x100 : 0);

  const texts = row.operands.split(" ").filter(Boolean);
  const has = (pattern: RegExp): boolean => texts.some((text) => pattern.test(text));
  const sized = row.sized ?? has(/^(.[vp]|Ibs|eAX)$/);
  const whole = second && second[0] !== "/" ? Number.parseInt(second, 16) : undefined;
  const reg = whole === undefined ? (second ? Number(second[1]) : undefined) : (whole >> 3) & 7;
  const rm = whole === undefined || second.endsWith("+") ? undefined : whole & 7;
  const inMemory = has(/^[EQW]/) ? [false, true] : [has(/^[ML]/)];
  const hasModrm = second !== undefined || has(/^[EQWMLRNU]/);

  const operandSizes: (2 | 4)[] = sized ? [4, 2] : [4];
  return operandSizes.flatMap((operandSize) =>
    inMemory.map((memory) => {
      const operands = texts.map((text) => parseOperand(text, operandSize, memory));
      let immediateBytes = 0;
      for (const operand of operands) {
        if (operand.encodedSize > 0) operand.number = immediateBytes;
        immediateBytes += operand.encodedSize;
      }
      const modrm = hasModrm ? { memory, reg, rm } : undefined;
      const opcodeHasRegister = first.endsWith("+");
      return { row, operandSize, sized, prefix, opcode, opcodeHasRegister, modrm, operands, immediateBytes };
    }),
  );
}
