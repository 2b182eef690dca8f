// The interpreter's slow loop decodes each instruction as it runs it. It serves single steps, intercepts,
// faults in fetching, and code that keeps changing.
import { Access, Fast } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import type { Code, Label } from "../assembler/code.ts";
import { type Input, load, select, type Value } from "../assembler/value.ts";
import { mayBeIntercepted } from "../intercepts.ts";
import { declare, Host, Interpreter, StepResult } from "../interfaces.ts";
import { sharedPermissions } from "../permissions.ts";
import { Decoded, SCRATCH_RECORD, State } from "../state.ts";
import { DecodeError } from "./decoder.ts";
import { HANDLER } from "./handler.ts";

/** (eip, single) → eip. Runs to the end of the basic block, or a single instruction, on `State.Fuel`. */
export const RUN_UNCACHED = declare("cpu", "runUncached", 2, 1);

/** Each jump that does not go forward is a preemption point. */
export function isPreempted(from: Value, target: Value, fuel: Value): Value {
  return fuel.atMostSigned(0).and(target.atMost(from));
}

/** Decodes the instruction into SCRATCH_RECORD, and returns its form. A fault goes to `abort`. */
function fetch(code: Code, eip: Value, abort: Label): Value {
  const form = code.local();
  code.loop((again) => {
    // A page may get its contents only when it is permitted, so its bytes are decoded again.
    const permit = (size: Input): void =>
      code.rarely(sharedPermissions(eip, eip.add(size).sub(1)).and(Fast.Execute).isZero(), () => {
        code.gotoIf(code.call(Host.permit, eip, size, Access.Execute), again);
        code.goto(abort);
      });
    permit(1);
    code.callInto([form], Interpreter.decode, eip, SCRATCH_RECORD);
    permit(load(1, SCRATCH_RECORD + Decoded.Length));
  });
  code.rarely(form.lessSigned(0), () => {
    code.store(4, State.Exit, select(form.eq(DecodeError.TooLong), Exit.ProtectionFault, Exit.InvalidOpcode));
    code.goto(abort);
  });
  return form;
}

export function runUncached(code: Code): void {
  const [eip, single] = code.variables;
  const fuel = load(4, State.Fuel);
  const result = code.local();
  code.block((done) =>
    code.loop((again) => {
      code.block((handled) => {
        code.if(mayBeIntercepted(eip), () => {
          code.callInto([result], Host.intercept, eip);
          code.gotoIf(result.ne(StepResult.Continue), handled);
        });
        code.callIndirect([result], HANDLER, fetch(code, eip, done), SCRATCH_RECORD, eip);
      });
      code.gotoIf(result.eq(StepResult.Aborted), done, true);
      code.store(4, State.Fuel, fuel.sub(1));
      code.if(result.eq(StepResult.Continue), () => {
        code.set(eip, eip.add(load(1, SCRATCH_RECORD + Decoded.Length)));
        code.gotoIf(single, done);
        code.goto(again);
      });
      const target = load(4, State.Target);
      code.rarely(result.eq(StepResult.Jumped).and(isPreempted(eip, target, fuel)), () =>
        code.store(4, State.Exit, Exit.Preempted),
      );
      code.set(eip, target);
    }),
  );
  code.return(eip);
}
