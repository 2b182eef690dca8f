// How a row of the instruction table reaches the soft-float library.
import { Exit } from "../../cpu.ts";
import { type Callee, Type } from "../assembler/encoding.ts";
import { type Input, load, toValue, type Value } from "../assembler/value.ts";
import type { Emitter } from "../table/emitter.ts";
import { Field, Readiness } from "./layout.ts";

const callees = new Map<string, Callee>();

/** Calls one of the soft-float library's exports. Its parameters have the types of the arguments. */
export function callSoftFloat(e: Emitter, name: string, args: Input[] = [], result?: Type): Value {
  let callee = callees.get(name);
  if (!callee) {
    const params = args.map((arg) => toValue(arg).type);
    callee = { module: "fpu", name, params, results: result === undefined ? [] : [result] };
    callees.set(name, callee);
  }
  return e.call(callee, ...args);
}

/** What most x87 instructions do first: unpack the state, and deliver a pending exception. */
export function emitWait(e: Emitter): void {
  e.rarely(load(4, Field.Readiness).ne(Readiness.Ready), () => {
    e.faultIf(callSoftFloat(e, "fwait", [], Type.i32), Exit.X87Error);
  });
}

/** Does something for an MMX instruction, unless the x87 is in MMX mode already. */
export function unlessInMmxMode(e: Emitter, write: () => void): void {
  e.rarely(load(4, Field.Readiness).ne(Readiness.Mmx), write);
}
