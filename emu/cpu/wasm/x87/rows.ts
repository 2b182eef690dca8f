// The x87's rows of the instruction table. They check memory and pending exceptions, and try a fast path if
// there is one. The soft-float library does the rest.
import { Access } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { Fxsave } from "../../registers.ts";
import { Type } from "../assembler/encoding.ts";
import { type Input, load, type Value } from "../assembler/value.ts";
import { CONDITIONS } from "../flags.ts";
import { type Emitter, type Operand, register } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics } from "../table/row.ts";
import { callSoftFloat, emitWait } from "./calls.ts";
import {
  type Arithmetic,
  compare,
  compute,
  copyAndPop,
  exchange,
  type FastPath,
  push,
  storeFloat,
  tryFastPath,
} from "./fast-paths.ts";
import { Field, Format, FPU_IMAGE, LAST_INSTRUCTION, Operation } from "./layout.ts";

/** In place of an argument, the instruction's operand: i for ST(i), or an address that has been checked. */
const OPERAND = Symbol("operand");
type Argument = Input | typeof OPERAND;

const KEEPS = 0;
const POPS = 1;
const SIGNALING = 0;
const QUIET = 1;

/** Starts any instruction but a control instruction, and returns its operand. */
function start(e: Emitter, operand: Operand | undefined, access = Access.Read): Input {
  emitWait(e);
  const value = operand?.kind === "memory" ? e.address(operand, access) : operand?.value;
  e.store(4, LAST_INSTRUCTION, e.here);
  return value ?? 0;
}

function calling(access: Access, fastPath?: FastPath): (name: string, ...args: Argument[]) => Semantics {
  return (name, ...args) =>
    (e, operand) => {
      const value = start(e, operand, access);
      const values = args.map((arg) => (arg === OPERAND ? value : arg));
      const general = (): void => void callSoftFloat(e, name, values);
      if (fastPath) tryFastPath(e, fastPath, value, general);
      else general();
    };
}

const runs = calling(Access.Read);
const stores = calling(Access.Write);
const loadsFloat = (format: Format): Semantics => calling(Access.Read, push(format))("fld", format, OPERAND);
const storesFloat = (format: Format, pops: number): Semantics =>
  calling(Access.Write, storeFloat(format, pops))("fst", format, OPERAND, pops);

/** By the `reg` field. */
const ARITHMETIC = ["add", "mul", "com", "comp", "sub", "subr", "div", "divr"];
const MEMORY_SOURCES: [prefix: string, opcode: string, operand: string, format: Format][] = [
  ["f", "D8", "Md", Format.Single],
  ["f", "DC", "Mq", Format.Double],
  ["fi", "DE", "Mw", Format.Int16],
  ["fi", "DA", "Md", Format.Int32],
];

const OPERATIONS: Record<string, Operation> = {
  add: Operation.Add,
  sub: Operation.Subtract,
  mul: Operation.Multiply,
  div: Operation.Divide,
};

function computes(arithmetic: Arithmetic): Semantics {
  const { operation, reversed, intoOperand, format, pops } = arithmetic;
  const [target, source]: Argument[] = intoOperand ? [OPERAND, 0] : [0, format ?? OPERAND];
  return calling(Access.Read, compute(arithmetic))(
    "arithmetic",
    operation,
    Number(reversed),
    target,
    source,
    OPERAND,
    pops,
  );
}

function arithmeticRows(name: string, reg: number): Row[] {
  const compares = name.startsWith("com");
  const kind = { operation: OPERATIONS[name.slice(0, 3)], reversed: name.endsWith("r") };
  const intoTop = (format?: Format): Semantics =>
    compares
      ? compareIntoStatus(SIGNALING, Number(name === "comp"), format)
      : computes({ ...kind, intoOperand: false, format, pops: KEEPS });
  const intoOther = (pops: number): Semantics =>
    compares ? intoTop() : computes({ ...kind, intoOperand: true, pops });
  // With ST(i) as the destination, an operation and its reverse swap their encodings.
  const swapped = byte(0xc0 | ((reg < 4 ? reg : reg ^ 1) << 3));
  return [
    ...MEMORY_SOURCES.map(([prefix, opcode, operand, format]) =>
      row(prefix + name, `${opcode} /${reg}`, operand, intoTop(format)),
    ),
    row(`f${name}`, `D8 ${byte(0xc0 | (reg << 3))}+`, "STi", intoTop()),
    row(`f${name}`, `DC ${swapped}+`, "STi", intoOther(KEEPS)),
    ...(compares ? [] : [row(`f${name}p`, `DE ${swapped}+`, "STi", intoOther(POPS))]),
  ];
}

/** Compares ST(0) with the operand, or else with ST(1), and returns the `Order`. */
function orderOf(
  e: Emitter,
  operand: Operand | undefined,
  quiet: number,
  pops: number,
  format?: Format,
): Value {
  const source = start(e, operand ?? register(1));
  const order = e.variable(0);
  tryFastPath(e, compare(order, format, pops), source, () =>
    e.set(order, callSoftFloat(e, "fcom", [format ?? source, source, quiet, pops], Type.i32)),
  );
  return order;
}

function compareIntoFlags(quiet: number, pops: number): Semantics {
  return (e, operand) => e.flags.setBits(orderOf(e, operand, quiet, pops));
}

function compareIntoStatus(quiet: number, pops: number, format?: Format): Semantics {
  return (e, operand) => {
    e.store(4, Field.Conditions, orderOf(e, operand, quiet, pops, format).shl(8));
    e.store(4, Field.C1, 0);
  };
}

function comparisonRows(): Row[] {
  return [
    row("fcomp", "DE D0+", "STi", compareIntoStatus(SIGNALING, POPS)),
    row("fcompp", "DE D9", "", compareIntoStatus(SIGNALING, 2 * POPS)),
    row("fucom", "DD E0+", "STi", compareIntoStatus(QUIET, KEEPS)),
    row("fucomp", "DD E8+", "STi", compareIntoStatus(QUIET, POPS)),
    row("fucompp", "DA E9", "", compareIntoStatus(QUIET, 2 * POPS)),
    row("fcomi", "DB F0+", "STi", compareIntoFlags(SIGNALING, KEEPS)),
    row("fcomip", "DF F0+", "STi", compareIntoFlags(SIGNALING, POPS)),
    row("fucomi", "DB E8+", "STi", compareIntoFlags(QUIET, KEEPS)),
    row("fucomip", "DF E8+", "STi", compareIntoFlags(QUIET, POPS)),
  ];
}

function conditionalMoveRows(name: string, reg: number): Row[] {
  const condition = CONDITIONS.indexOf(name === "u" ? "p" : name);
  return ["", "n"].map((not, negated) =>
    row(`fcmov${not}${name}`, `${byte(0xda + negated)} ${byte(0xc0 | (reg << 3))}+`, "STi", (e, operand) => {
      callSoftFloat(e, "fcmov", [start(e, operand), e.flags.condition(condition + negated)]);
    }),
  );
}

function transferRows(): Row[] {
  return [
    row("fld", "D9 /0", "Md", loadsFloat(Format.Single)),
    row("fld", "DD /0", "Mq", loadsFloat(Format.Double)),
    row("fld", "DB /5", "M10", runs("fldExtended", OPERAND)),
    row("fld", "D9 C0+", "STi", calling(Access.Read, push())("fld", OPERAND, 0)),
    row("fild", "DF /0", "Mw", runs("fild", Format.Int16, OPERAND)),
    row("fild", "DB /0", "Md", runs("fild", Format.Int32, OPERAND)),
    row("fild", "DF /5", "Mq", runs("fild", Format.Int64, OPERAND)),
    row("fbld", "DF /4", "M10", runs("fld", Format.Decimal, OPERAND)),
    ...["1", "l2t", "l2e", "pi", "lg2", "ln2", "z"].map((name, constant) =>
      row(`fld${name}`, `D9 ${byte(0xe8 + constant)}`, "", runs("fldConstant", constant)),
    ),

    row("fst", "D9 /2", "Md", storesFloat(Format.Single, KEEPS)),
    row("fst", "DD /2", "Mq", storesFloat(Format.Double, KEEPS)),
    row("fst", "DD D0+", "STi", runs("fstRegister", OPERAND, KEEPS)),
    row("fstp", "D9 /3", "Md", storesFloat(Format.Single, POPS)),
    row("fstp", "DD /3", "Mq", storesFloat(Format.Double, POPS)),
    row("fstp", "DB /7", "M10", stores("fstpExtended", OPERAND)),
    row("fist", "DF /2", "Mw", stores("fist", Format.Int16, OPERAND, KEEPS)),
    row("fist", "DB /2", "Md", stores("fist", Format.Int32, OPERAND, KEEPS)),
    row("fistp", "DF /3", "Mw", stores("fist", Format.Int16, OPERAND, POPS)),
    row("fistp", "DB /3", "Md", stores("fist", Format.Int32, OPERAND, POPS)),
    row("fistp", "DF /7", "Mq", stores("fist", Format.Int64, OPERAND, POPS)),
    row("fbstp", "DF /6", "M10", stores("fst", Format.Decimal, OPERAND, POPS)),

    // The later encodings of these two are undocumented, as are fstpnce and ffreep, but all processors run them.
    ...["DD D8+", "DF D0+", "DF D8+"].map((opcode) =>
      row("fstp", opcode, "STi", calling(Access.Read, copyAndPop)("fstRegister", OPERAND, POPS)),
    ),
    ...["D9 C8+", "DD C8+", "DF C8+"].map((opcode) =>
      row("fxch", opcode, "STi", calling(Access.Read, exchange)("fxch", OPERAND)),
    ),
    row("fstpnce", "D9 D8+", "STi", runs("fstpnce", OPERAND)),
    row("ffree", "DD C0+", "STi", runs("ffree", OPERAND, KEEPS)),
    row("ffreep", "DF C0+", "STi", runs("ffree", OPERAND, POPS)),
    row("fdecstp", "D9 F6", "", runs("rotate", -1)),
    row("fincstp", "D9 F7", "", runs("rotate", 1)),
    ...["b", "e", "be", "u"].flatMap(conditionalMoveRows),
  ];
}

/** The second byte after D9, for what works on the top of the stack. */
const FUNCTIONS = {
  fchs: "E0",
  fabs: "E1",
  ftst: "E4",
  fxam: "E5",
  f2xm1: "F0",
  fyl2x: "F1",
  fptan: "F2",
  fpatan: "F3",
  fxtract: "F4",
  fyl2xp1: "F9",
  fsqrt: "FA",
  fsincos: "FB",
  frndint: "FC",
  fscale: "FD",
  fsin: "FE",
  fcos: "FF",
};

function functionRows(): Row[] {
  return [
    ...Object.entries(FUNCTIONS).map(([name, second]) => row(name, `D9 ${second}`, "", runs(name))),
    row("fprem", "D9 F8", "", runs("fprem", 0)),
    row("fprem1", "D9 F5", "", runs("fprem", 1)),
    row("fnop", "D9 D0", "", (e) => start(e, undefined)),
  ];
}

/** The environment is seven fields of the operand size. The whole state has 80 bytes of registers more. */
function environmentRow(name: string, opcode: string, access: Access, registerBytes: number): Row {
  const emit: Semantics = (e, operand) => {
    if (access === Access.Read) emitWait(e);
    const size = 7 * e.operandSize + registerBytes;
    callSoftFloat(e, name, [e.address({ ...operand, size }, access), e.operandSize]);
  };
  return row(name, opcode, `M${28 + registerBytes}`, emit, { sized: true });
}

function imageAddress(e: Emitter, operand: Operand, access: Access): Value {
  e.faultIf(operand.value.and(15), Exit.ProtectionFault);
  return e.address(operand, access);
}

function controlRows(): Row[] {
  const storeStatus: Semantics = (e, target) => e.write(target, callSoftFloat(e, "fnstsw", [], Type.i32));
  const loadControl: Semantics = (e, source) => {
    emitWait(e);
    callSoftFloat(e, "fldcw", [e.read(source)]);
  };
  const saveImage: Semantics = (e, target) =>
    callSoftFloat(e, "fxsave", [imageAddress(e, target, Access.Write)]);
  const restoreImage: Semantics = (e, source) => {
    const refused = callSoftFloat(e, "fxrstor", [imageAddress(e, source, Access.Read)], Type.i32);
    e.faultIf(refused, Exit.ProtectionFault);
  };
  return [
    row("wait", "9B", "", emitWait),
    row("fldcw", "D9 /5", "Mw", loadControl),
    row("fnstcw", "D9 /7", "Mw", (e, target) => e.write(target, load(2, FPU_IMAGE + Fxsave.Control))),
    row("fnstsw", "DD /7", "Mw", storeStatus),
    row("fnstsw", "DF E0", "AX", storeStatus),
    row("fnclex", "DB E2", "", (e) => callSoftFloat(e, "fnclex")),
    row("fninit", "DB E3", "", (e) => callSoftFloat(e, "fninit")),
    // These controlled the 8087 and the 287.
    row("fneni", "DB E0", "", () => {}),
    row("fndisi", "DB E1", "", () => {}),
    row("fnsetpm", "DB E4", "", () => {}),
    environmentRow("fldenv", "D9 /4", Access.Read, 0),
    environmentRow("fnstenv", "D9 /6", Access.Write, 0),
    environmentRow("frstor", "DD /4", Access.Read, 80),
    environmentRow("fnsave", "DD /6", Access.Write, 80),
    row("fxsave", "NP 0F AE /0", "M512", saveImage, { interpreted: true }),
    row("fxrstor", "NP 0F AE /1", "M512", restoreImage, { interpreted: true }),
  ];
}

export function x87Rows(): Row[] {
  return [
    ...ARITHMETIC.flatMap(arithmeticRows),
    ...comparisonRows(),
    ...transferRows(),
    ...functionRows(),
    ...controlRows(),
  ];
}
