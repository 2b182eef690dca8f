// The interpreter is a WebAssembly module made from the instruction table. It runs cold code, and holds
// the loop that passes control between itself and translated code.
import { Access, Fast, PAGE_SHIFT } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import { Code, type Label } from "../assembler/code.ts";
import type { Callee } from "../assembler/encoding.ts";
import { type Definition, encodeModule } from "../assembler/module.ts";
import { load, select, type Value } from "../assembler/value.ts";
import { EVALUATE_FLAGS, emitEvaluateFlags } from "../flags.ts";
import { instructionTable } from "../instruction-table.ts";
import { declare, GUEST_CODE, Host, Interpreter, STOPPED, StepResult } from "../interfaces.ts";
import {
  addressOfSlot,
  DECODE_CACHE,
  DECODE_CACHE_ENTRIES,
  Decoded,
  ENTRIES,
  ENTRIES_BITS,
  HOT_COUNTERS,
  HOT_COUNTERS_SIZE,
  INTERCEPTS,
  INTERCEPTS_SIZE,
  InternalExit,
  OPCODE_MAP,
  RUNNING,
  State,
} from "../state.ts";
import { formsOf } from "../table/forms.ts";
import { DecodeError, DecoderWriter } from "./decoder.ts";
import { CHECK, decoded, HANDLER, Handler, OFFSET } from "./handler.ts";
import { opcodeMap } from "./opcode-map.ts";
import { SHORT_REPEATS } from "./short-repeats.ts";

/** (eip, esp, fuel, single): as GUEST_CODE, to the end of a block or for a single instruction. */
const INTERPRET = declare("cpu", "interpret", 4, 3);

const exit = load(4, State.Exit);

/** The permission bits that the pages of two addresses share. */
function shared(first: Value, last: Value): Value {
  return load(1, first.shr(PAGE_SHIFT)).and(load(1, last.shr(PAGE_SHIFT)));
}

function check(code: Code): void {
  const [address, size, access] = code.variables;
  code.if(shared(address, address.add(size).sub(1)).and(access).eq(access), () => code.return(1));
  code.return(code.call(Host.permit, address, size, access));
}

function offset(code: Code): void {
  const register = (field: Decoded): Value => load(4, decoded(field).shl(2), State.Slots);
  const scaled = register(Decoded.Index).shl(decoded(Decoded.Scale));
  const sum = register(Decoded.Base).add(scaled).add(decoded(Decoded.Displacement));
  code.return(sum.and(decoded(Decoded.AddressMask)));
}

/** Decodes the instruction, unless the decode cache has the same bytes for this address. Returns the form. */
function decodeCached(code: Code, eip: Value): Value {
  const size = Decoded.End - Decoded.Next;
  const record = code.let(eip.and(DECODE_CACHE_ENTRIES - 1).mul(size + 16));
  const changes = (at: number): Value => load(8, eip, at).xor(load(8, record, DECODE_CACHE + size + at));
  const cached = (field: Decoded): Value => load(4, record, DECODE_CACHE + field - Decoded.Next);
  code.if(
    cached(Decoded.Start)
      .eq(eip)
      .and(changes(0).or(changes(8)).isZero()),
    () => {
      for (let at = 0; at < size; at += 16)
        code.store(16, Decoded.Next + at, load(16, record, DECODE_CACHE + at));
    },
    () => {
      code.store(4, Decoded.Start, eip);
      code.store(4, Decoded.Form, code.call(Interpreter.decode, eip));
      for (let at = 0; at < size; at += 4)
        code.store(4, record, load(4, Decoded.Next + at), DECODE_CACHE + at);
      code.store(16, record, load(16, eip), DECODE_CACHE + size);
    },
  );
  return code.let(cached(Decoded.Form));
}

/** Runs one instruction, and returns its `StepResult`. A fault in fetching or decoding goes to `abort`. */
function execute(code: Code, eip: Value, abort: Label): Value {
  const result = code.local();
  const fetch = (size: Value | number): void =>
    code.rarely(shared(eip, eip.add(size).sub(1)).and(Fast.Execute).isZero(), () =>
      code.gotoIf(code.call(Host.permit, eip, size, Access.Execute).isZero(), abort),
    );

  code.block((handled) => {
    code.rarely(load(1, eip.and(INTERCEPTS_SIZE - 1), INTERCEPTS), () => {
      code.callInto([result], Host.intercept, eip);
      code.gotoIf(result.ne(StepResult.Continue), handled);
    });
    fetch(1);
    const form = decodeCached(code, eip);
    fetch(decoded(Decoded.Next).sub(eip));
    code.rarely(form.lessSigned(0), () => {
      code.store(
        4,
        State.Exit,
        select(form.eq(DecodeError.TooLong), Exit.ProtectionFault, Exit.InvalidOpcode),
      );
      code.goto(abort);
    });
    code.callIndirect([result], HANDLER, form);
  });
  return result;
}

function interpret(code: Code): void {
  const [eip, esp, fuelGiven, single] = code.variables;
  const fuel = load(4, State.Fuel);
  code.store(4, addressOfSlot(Reg.esp), esp);
  code.store(4, State.Fuel, fuelGiven);
  code.store(4, State.Eip, eip);
  code.block((done) =>
    code.loop((again) => {
      const result = execute(code, eip, done);
      code.gotoIf(result.eq(StepResult.Aborted), done, true);
      const here = code.let(eip);
      code.set(eip, decoded(Decoded.Next));
      code.store(4, State.Eip, eip);
      code.store(4, State.Fuel, fuel.sub(1));
      code.gotoIf(result.or(single).isZero(), again);
      const isPreemptionPoint = result.eq(StepResult.Jumped).and(eip.atMost(here));
      code.rarely(isPreemptionPoint.and(fuel.atMostSigned(0)), () =>
        code.store(4, State.Exit, Exit.Preempted),
      );
    }),
  );
  code.return(select(exit.eq(RUNNING), eip, STOPPED), load(4, addressOfSlot(Reg.esp)), fuel);
}

function step(code: Code): void {
  const state = code.variables.slice(0, 3);
  code.callInto(state, INTERPRET, ...state, 1);
  code.return(...state);
}

function findEntry(code: Code): void {
  const [eip] = code.variables;
  // Nearby guest addresses get nearby rows, which is kinder to the host's caches.
  const place = code.variable(
    eip
      .shr(ENTRIES_BITS + 2)
      .mul(0x9e37)
      .add(eip.shr(2))
      .and(2 ** ENTRIES_BITS - 1),
  );
  code.loop((again) => {
    const row = code.let(place.shl(3).add(ENTRIES));
    const key = code.let(load(4, row));
    code.if(key.eq(eip).or(key.isZero()), () => code.return(row));
    code.set(place, place.add(1).and(2 ** ENTRIES_BITS - 1));
    code.goto(again);
  });
}

/**
 * Counts an entry to the interpreter at `eip`. A counter that reaches the threshold restarts at an eighth of
 * it, so the address still counts as warm.
 */
function countEntry(code: Code, eip: Value, whenHot: () => void): void {
  const threshold = load(4, State.Threshold);
  const counter = code.let(
    eip
      .and(HOT_COUNTERS_SIZE - 1)
      .shl(1)
      .add(HOT_COUNTERS),
  );
  const count = code.let(load(2, counter));
  code.store(2, counter, count.add(1));
  code.rarely(threshold.atMost(count), () => {
    code.store(2, counter, threshold.shr(3).add(1));
    whenHot();
  });
}

function dispatch(code: Code): void {
  const [eip, esp, fuel, depth, until] = code.variables;
  const state = [eip, esp, fuel];
  code.loop((again) => {
    const report = (listener: Callee): void =>
      countEntry(code, eip, () =>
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
        const translation = code.let(load(4, code.call(Interpreter.findEntry, eip), 4));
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
        report(Host.fellBack);
      },
    );
    code.callInto(state, INTERPRET, ...state, 0);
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
  const functions = [
    define(Interpreter.decode, (code) => new DecoderWriter(code).write()),
    define(Interpreter.dispatch, dispatch),
    define(Interpreter.step, step),
    define(Interpreter.untranslated, (code) => code.return(...code.variables.slice(0, 3))),
    define(Interpreter.findEntry, findEntry),
    define(EVALUATE_FLAGS, emitEvaluateFlags),
    define(INTERPRET, interpret),
    define(CHECK, check),
    define(OFFSET, offset),
    ...[...SHORT_REPEATS.values()].map(({ callee, write }) => define(callee, write)),
  ];
  return encodeModule({
    functions: [...functions, ...handlers],
    table: handlers.map(({ callee }) => callee),
    data: { address: OPCODE_MAP, bytes: opcodeMap(forms) },
  });
}
