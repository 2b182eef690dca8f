// Unwind rules for a function that has neither tables nor a frame pointer, as all of musl is built.
// They come from following its branches from the entry, and counting what it pushes on the way.
import { createRequire } from "node:module";
import type * as Iced from "iced-x86";
import { Reg } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import { type FrameRules, plainRules } from "./rules.ts";

const PRESERVED = [Reg.ebx, Reg.ebp, Reg.esi, Reg.edi];

/** The frame before an instruction. A depth is a distance below the CFA. */
interface State {
  /** Unknown once the stack has been aligned, or grown by a variable amount. */
  espDepth: number | undefined;
  /** Known while ebp is a frame pointer. */
  ebpDepth: number | undefined;
  /** The depth at which each preserved register was first pushed. */
  saved: ReadonlyMap<Reg, number>;
}

// Most programs never need the decoder here, and it takes a while to load.
let iced: typeof Iced;

function generalRegister(instruction: Iced.Instruction, operand: number): Reg | undefined {
  if (operand >= instruction.opCount || instruction.opKind(operand) !== iced.OpKind.Register)
    return undefined;
  return instruction.opRegister(operand) - iced.Register.EAX;
}

function deeper(depth: number | undefined, bytes: number): number | undefined {
  return depth === undefined ? undefined : depth + bytes;
}

/** The depth that an instruction leaves in its first operand, which is esp or ebp. */
function depthWritten(instruction: Iced.Instruction, state: State): number | undefined {
  const { Mnemonic, OpKind, Register } = iced;
  const depthIn = (register: Reg | undefined): number | undefined =>
    register === Reg.esp ? state.espDepth : register === Reg.ebp ? state.ebpDepth : undefined;
  const { mnemonic } = instruction;
  if (mnemonic === Mnemonic.Mov) return depthIn(generalRegister(instruction, 1));
  if (mnemonic === Mnemonic.Lea && instruction.memoryIndex === Register.None) {
    return deeper(
      depthIn(instruction.memoryBase - Register.EAX),
      -(Number(instruction.memoryDisplacement) | 0),
    );
  }
  if (mnemonic !== Mnemonic.Add && mnemonic !== Mnemonic.Sub) return undefined;
  if (instruction.op1Kind !== OpKind.Immediate8to32 && instruction.op1Kind !== OpKind.Immediate32)
    return undefined;
  const amount = Number(BigInt.asIntN(32, instruction.immediate(1)));
  return deeper(depthIn(generalRegister(instruction, 0)), mnemonic === Mnemonic.Sub ? amount : -amount);
}

function after(instruction: Iced.Instruction, state: State): State {
  const { Mnemonic } = iced;
  const { mnemonic } = instruction;
  const target = generalRegister(instruction, 0);
  if (mnemonic === Mnemonic.Leave)
    return { ...state, espDepth: deeper(state.ebpDepth, -4), ebpDepth: undefined };
  if (mnemonic === Mnemonic.Cmp || mnemonic === Mnemonic.Test) return state;
  // A call to the next instruction is how position-independent code pushes its own address.
  if (mnemonic === Mnemonic.Call && instruction.nearBranch32 !== instruction.nextIP32) return state;
  const espDepth = deeper(state.espDepth, -instruction.stackPointerIncrement);
  if (mnemonic === Mnemonic.Push) {
    const saves = target !== undefined && PRESERVED.includes(target) && !state.saved.has(target);
    return {
      ...state,
      espDepth,
      saved: saves && espDepth ? new Map(state.saved).set(target, espDepth) : state.saved,
    };
  }
  if (target === Reg.esp) return { ...state, espDepth: depthWritten(instruction, state) };
  return {
    ...state,
    espDepth,
    ebpDepth: target === Reg.ebp ? depthWritten(instruction, state) : state.ebpDepth,
  };
}

function rulesFor({ espDepth, ebpDepth, saved }: State): FrameRules | undefined {
  // An epilogue has popped the registers that lay deeper than the stack now is.
  const kept = [...saved].filter(([, depth]) => depth <= (espDepth ?? depth));
  const offsets = kept.map(([register, depth]): [Reg, number] => [register, -depth]);
  if (espDepth !== undefined) return espDepth > 0 ? plainRules(Reg.esp, espDepth, offsets) : undefined;
  return ebpDepth === undefined ? undefined : plainRules(Reg.ebp, ebpDepth, offsets);
}

/** The rules at `pc`, in the function whose code starts at `entry`. */
export function analyseCode(code: Uint8Array, entry: Address, pc: Address): FrameRules | undefined {
  iced ??= createRequire(import.meta.url)("iced-x86") as typeof Iced;
  const decoder = new iced.Decoder(32, code, iced.DecoderOptions.None);
  const instruction = new iced.Instruction();
  try {
    const state = stateAt(pc - entry, code.length, (offset) => {
      decoder.position = offset;
      decoder.ip = BigInt(offset);
      decoder.decodeOut(instruction);
      return instruction;
    });
    return state && rulesFor(state);
  } finally {
    instruction.free();
    decoder.free();
  }
}

/** Offsets count from the function's entry. */
function stateAt(
  wanted: number,
  size: number,
  decode: (offset: number) => Iced.Instruction,
): State | undefined {
  const { FlowControl } = iced;
  const seen = new Set<number>();
  // The most certain paths are tried first. A call may never return, so that what follows it belongs to another
  // path; and code after a jump, which no branch names, is taken for a case of the deepest switch.
  const certain: [number, State][] = [[0, { espDepth: 4, ebpDepth: undefined, saved: new Map() }]];
  const afterCalls: [number, State][] = [];
  const afterJumps: number[] = [];
  let atSwitch: State | undefined;
  const nextPath = (): [number, State] | undefined => {
    const path = certain.pop() ?? afterCalls.shift();
    return path ?? (atSwitch && afterJumps.length > 0 ? [afterJumps.shift() as number, atSwitch] : undefined);
  };
  for (let path = nextPath(); path; path = nextPath()) {
    const [offset, before] = path;
    if (offset >= size || seen.has(offset)) continue;
    seen.add(offset);
    const instruction = decode(offset);
    const { flowControl, nextIP32: next } = instruction;
    if (wanted >= offset && wanted < next) return before;
    const state = after(instruction, before);
    if (flowControl === FlowControl.ConditionalBranch || flowControl === FlowControl.UnconditionalBranch) {
      certain.push([instruction.nearBranch32, state]);
    }
    if (flowControl === FlowControl.IndirectBranch && (state.espDepth ?? size) > (atSwitch?.espDepth ?? 0)) {
      atSwitch = state;
    }
    if (flowControl === FlowControl.Call || flowControl === FlowControl.IndirectCall)
      afterCalls.push([next, state]);
    else if ([FlowControl.Next, FlowControl.ConditionalBranch, FlowControl.Interrupt].includes(flowControl)) {
      certain.push([next, state]);
    } else afterJumps.push(next);
  }
  return undefined;
}
