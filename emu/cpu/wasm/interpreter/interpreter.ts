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
import { Core, declare, GUEST_CODE, Host, Outcome, STOPPED } from "../interfaces.ts";
import {
  addressOfSlot,
  DECODINGS,
  DECODINGS_COUNT,
  Decoded,
  Detour,
  ENTRIES,
  ENTRIES_BITS,
  HEAT,
  HEAT_SIZE,
  OPCODE_MAP,
  RUNNING,
  State,
  TRAPS,
  TRAPS_SIZE,
} from "../state.ts";
import { formsOf } from "../table/forms.ts";
import { instructionTable } from "../table/table.ts";
import { DecoderWriter, Verdict } from "./decoder.ts";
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

/** Decodes, unless the same bytes were decoded at this address lately. Returns the form. */
function decodeOrRecall(code: Code, eip: Value): Value {
  const size = Decoded.End - Decoded.Next;
  const record = code.let(eip.and(DECODINGS_COUNT - 1).mul(size + 16));
  const changes = (at: number): Value => load(8, eip, at).xor(load(8, record, DECODINGS + size + at));
  const recalled = (field: Decoded): Value => load(4, record, DECODINGS + field - Decoded.Next);
  code.if(
    recalled(Decoded.Start)
      .eq(eip)
      .and(changes(0).or(changes(8)).isZero()),
    () => {
      for (let at = 0; at < size; at += 16)
        code.store(16, Decoded.Next + at, load(16, record, DECODINGS + at));
    },
    () => {
      code.store(4, Decoded.Start, eip);
      code.store(4, Decoded.Form, code.call(Core.decode, eip));
      for (let at = 0; at < size; at += 4) code.store(4, record, load(4, Decoded.Next + at), DECODINGS + at);
      code.store(16, record, load(16, eip), DECODINGS + size);
    },
  );
  return code.let(recalled(Decoded.Form));
}

/** Runs one instruction, and returns its `Outcome`. One that is abandoned may go straight to the label. */
function execute(code: Code, eip: Value, abandon: Label): Value {
  const outcome = code.local();
  const fetch = (size: Value | number): void =>
    code.rarely(shared(eip, eip.add(size).sub(1)).and(Fast.Execute).isZero(), () =>
      code.gotoIf(code.call(Host.permit, eip, size, Access.Execute).isZero(), abandon),
    );

  code.block((served) => {
    code.rarely(load(1, eip.and(TRAPS_SIZE - 1), TRAPS), () => {
      code.callInto([outcome], Host.trap, eip);
      code.gotoIf(outcome.ne(Outcome.Done), served);
    });
    fetch(1);
    const form = decodeOrRecall(code, eip);
    fetch(decoded(Decoded.Next).sub(eip));
    code.rarely(form.lessSigned(0), () => {
      code.store(4, State.Exit, select(form.eq(Verdict.TooLong), Exit.ProtectionFault, Exit.InvalidOpcode));
      code.goto(abandon);
    });
    code.callIndirect([outcome], HANDLER, form);
  });
  return outcome;
}

function interpret(code: Code): void {
  const [eip, esp, fuelGiven, single] = code.variables;
  const fuel = load(4, State.Fuel);
  code.store(4, addressOfSlot(Reg.esp), esp);
  code.store(4, State.Fuel, fuelGiven);
  code.store(4, State.Eip, eip);
  code.block((done) =>
    code.loop((again) => {
      const outcome = execute(code, eip, done);
      code.gotoIf(outcome.eq(Outcome.Abandoned), done, true);
      const here = code.let(eip);
      code.set(eip, decoded(Decoded.Next));
      code.store(4, State.Eip, eip);
      code.store(4, State.Fuel, fuel.sub(1));
      code.gotoIf(outcome.or(single).isZero(), again);
      const isPreemptionPoint = outcome.eq(Outcome.Jumped).and(eip.atMost(here));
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
  // Neighbours in the guest are neighbours here, which spares the host's caches.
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

/** Counts a start of the interpreter. A counter that has run over starts again, but stays warm. */
function warm(code: Code, eip: Value, whenHot: () => void): void {
  const threshold = load(4, State.Threshold);
  const counter = code.let(
    eip
      .and(HEAT_SIZE - 1)
      .shl(1)
      .add(HEAT),
  );
  const heat = code.let(load(2, counter));
  code.store(2, counter, heat.add(1));
  code.rarely(threshold.atMost(heat), () => {
    code.store(2, counter, threshold.shr(3).add(1));
    whenHot();
  });
}

function dispatch(code: Code): void {
  const [eip, esp, fuel, depth, until] = code.variables;
  const state = [eip, esp, fuel];
  code.loop((again) => {
    const report = (listener: Callee): void =>
      warm(code, eip, () =>
        code.if(code.call(listener, eip), () => {
          code.store(4, State.Eip, eip);
          code.store(4, State.Exit, Detour.Unwind);
          code.goto(again);
        }),
      );
    code.if(
      exit.eq(RUNNING),
      () => {
        code.if(eip.eq(until).and(until.ne(STOPPED)), () => code.return(...state));
        const translation = code.let(load(4, code.call(Core.findEntry, eip), 4));
        code.if(translation, () => {
          code.callIndirect(state, GUEST_CODE, translation, ...state, depth);
          code.goto(again);
        });
        report(Host.hot);
      },
      () => {
        code.if(exit.ne(Detour.Interpret), () => code.return(STOPPED, esp, fuel));
        code.store(4, State.Exit, RUNNING);
        code.set(eip, load(4, State.Eip));
        report(Host.detoured);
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
    define(Core.decode, (code) => new DecoderWriter(code).write()),
    define(Core.dispatch, dispatch),
    define(Core.step, step),
    define(Core.untranslated, (code) => code.return(...code.variables.slice(0, 3))),
    define(Core.findEntry, findEntry),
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
