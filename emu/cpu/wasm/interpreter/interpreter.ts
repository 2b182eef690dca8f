// The interpreter is a WebAssembly module made from the instruction table. It runs cold code, and holds
// the loop that passes control between itself and translated code.
import { Reg } from "../../registers.ts";
import { Code } from "../assembler/code.ts";
import type { Callee } from "../assembler/encoding.ts";
import { type Definition, encodeModule } from "../assembler/module.ts";
import { i32, load, select, type Value, type Variable } from "../assembler/value.ts";
import { EVALUATE_FLAGS, emitEvaluateFlags } from "../flags.ts";
import { instructionTable } from "../instruction-table.ts";
import { GUEST_CODE, Host, Interpreter, STOPPED } from "../interfaces.ts";
import { sharedPermissions } from "../permissions.ts";
import {
  addressOfSlot,
  Header,
  InternalExit,
  OPCODE_MAP,
  REPORTED_JUMPS,
  REPORTED_JUMPS_BITS,
  RUNNING,
  STARTED,
  STARTED_BITS,
  State,
} from "../state.ts";
import { formsOf } from "../table/forms.ts";
import { BlockLoop, findBlock, isCommon, RUN_BLOCKS } from "./block-loop.ts";
import { DecoderWriter, decodeBlock } from "./decoder.ts";
import { CHECK, EFFECTIVE_ADDRESS, HANDLER, Handler } from "./handler.ts";
import { opcodeMap } from "./opcode-map.ts";
import { effectiveAddress } from "./record-emitter.ts";
import { SHORT_REPEATS } from "./short-repeats.ts";
import { RUN_UNCACHED, runUncached } from "./uncached-loop.ts";

const exit = load(4, State.Exit);

function check(code: Code): void {
  const [address, size, access] = code.variables;
  code.if(sharedPermissions(address, address.add(size).sub(1)).and(access).eq(access), () => code.return(1));
  code.return(code.call(Host.permit, address, size, access));
}

/** A call to the host is slow, so it is made only for a jump that has not been reported lately. */
function noteJump(code: Code): void {
  const [site, target, isCall] = code.variables;
  const hash = code.let(site.mul(0x85ebca6b).xor(target).mul(0x9e3779b1));
  const place = code.let(hash.shr(32 - REPORTED_JUMPS_BITS).shl(2));
  code.if(load(4, place, REPORTED_JUMPS).eq(hash), () => code.return());
  code.store(4, place, hash, REPORTED_JUMPS);
  code.call(Host.jumped, site, target, isCall);
}

/** Calls one of the two loops, which keep `esp` in memory, and updates the state as GUEST_CODE returns it. */
function interpret(
  code: Code,
  [eip, esp, fuel]: Variable[],
  loop: Callee,
  ...args: (Value | number)[]
): void {
  code.store(4, addressOfSlot(Reg.esp), esp);
  code.callInto([eip], loop, ...args);
  code.store(4, State.Eip, eip);
  code.set(eip, select(exit.eq(RUNNING), eip, STOPPED));
  code.set(esp, load(4, addressOfSlot(Reg.esp)));
  code.set(fuel, load(4, State.Fuel));
}

function step(code: Code): void {
  const [eip, esp, fuel] = code.variables;
  code.store(4, State.Fuel, fuel);
  interpret(code, [eip, esp, fuel], RUN_UNCACHED, eip, 1);
  code.return(eip, esp, fuel);
}

/** Counts a start of the block. A count that reaches the threshold restarts at an eighth, and so stays warm. */
function countStart(code: Code, header: Value, whenHot: () => void): void {
  const threshold = load(4, State.Threshold);
  const count = code.let(load(4, header, Header.Count));
  code.store(4, header, count.add(1), Header.Count);
  code.rarely(threshold.atMost(count), () => {
    code.store(4, header, threshold.shr(3).add(1), Header.Count);
    whenHot();
  });
}

/** Records that a block starts at `eip`, and returns whether that seems to be the first time. */
function isFirstStart(code: Code, eip: Value): Value {
  const place = code.let(eip.and(STARTED_BITS - 1).shr(3));
  const bits = code.let(load(1, place, STARTED));
  code.store(1, place, bits.or(i32(1).shl(eip.and(7))), STARTED);
  return bits.bit(eip.and(7)).isZero();
}

function dispatch(code: Code): void {
  const [eip, esp, fuel, depth, until] = code.variables;
  const state = [eip, esp, fuel];
  const header = code.local();
  code.loop((again) => {
    const find = (): void =>
      findBlock(code, eip, header, () => {
        // Half of all blocks run only once, and are not worth caching.
        code.if(isFirstStart(code, eip), () => {
          code.store(4, State.Fuel, fuel);
          interpret(code, state, RUN_UNCACHED, eip, 0);
          code.goto(again);
        });
        code.callInto([header], Host.addBlock, eip);
      });
    const report = (listener: Callee): void =>
      countStart(code, header, () =>
        code.if(code.call(listener, eip), () => {
          code.store(4, State.Eip, eip);
          code.store(4, State.Exit, InternalExit.Unwind);
          code.goto(again);
        }),
      );
    code.if(
      exit.eq(RUNNING),
      () => {
        code.if(eip.eq(until).and(until.ne(STOPPED)), () => code.return(...state));
        find();
        const translation = code.let(load(4, header, Header.Translation));
        code.if(translation, () => {
          code.callIndirect(state, GUEST_CODE, translation, ...state, depth);
          code.goto(again);
        });
        report(Host.hot);
      },
      () => {
        code.if(exit.ne(InternalExit.Interpret), () => code.return(STOPPED, esp, fuel));
        code.store(4, State.Exit, RUNNING);
        code.set(eip, load(4, State.Eip));
        find();
        report(Host.fellBack);
      },
    );
    interpret(code, state, RUN_BLOCKS, header.add(Header.Size), eip, fuel, until);
    code.goto(again);
  });
}

function define(callee: Callee, write: (code: Code) => void): Definition {
  const code = new Code(callee);
  write(code);
  return { callee, code, exported: true, label: callee.name };
}

/** The module's binary. Its table starts with a handler for each form. */
export function encodeInterpreter(): Uint8Array<ArrayBuffer> {
  const forms = instructionTable().flatMap(formsOf);
  const handlers = forms.map((form) => ({
    callee: { ...HANDLER },
    code: new Handler(form),
    label: `${form.row.mnemonic} ${form.row.opcode}`,
  }));
  const inlined = forms.filter(isCommon);
  const functions = [
    define(Interpreter.decode, (code) => new DecoderWriter(code).write()),
    define(Interpreter.dispatch, dispatch),
    define(Interpreter.step, step),
    define(Interpreter.untranslated, (code) => code.return(...code.variables.slice(0, 3))),
    define(Interpreter.decodeBlock, decodeBlock),
    define(Interpreter.noteJump, noteJump),
    define(EVALUATE_FLAGS, emitEvaluateFlags),
    { callee: RUN_BLOCKS, code: new BlockLoop(inlined), label: RUN_BLOCKS.name },
    define(RUN_UNCACHED, runUncached),
    define(CHECK, check),
    define(EFFECTIVE_ADDRESS, (code) => code.return(effectiveAddress(code.variables[0]))),
    ...[...SHORT_REPEATS.values()].map(({ callee, write }) => define(callee, write)),
  ];
  return encodeModule({
    functions: [...functions, ...handlers],
    table: handlers.map(({ callee }) => callee),
    data: { address: OPCODE_MAP, bytes: opcodeMap(forms, inlined) },
  });
}
