import type { Access } from "../../../memory/pages.ts";
import type { Exit } from "../../cpu.ts";
import type { Value } from "../assembler/value.ts";
import { declare, StepResult } from "../interfaces.ts";
import { Decoded, State } from "../state.ts";
import type { Form } from "../table/row.ts";
import { RecordEmitter } from "./record-emitter.ts";

/** (record, eip) → a `StepResult`. The fuel is in `State.Fuel`. */
export const HANDLER = declare("cpu", "handler", 2, 1);
/** (address, size, access): as `Host.permit`, after a look at the permission table. */
export const CHECK = declare("cpu", "check", 3, 1);
/** (record) → its `effectiveAddress`. */
export const EFFECTIVE_ADDRESS = declare("cpu", "effectiveAddress", 1, 1);

/** The function that runs one form, under any prefixes, and raises its faults. */
export class Handler extends RecordEmitter {
  constructor(form: Form) {
    super(HANDLER);
    this.run(form);
    this.return(StepResult.Continue);
  }

  check(address: Value, size: number, access: Access): void {
    this.rarely(this.call(CHECK, address, size, access).isZero(), () => this.return(StepResult.Aborted));
  }

  fault(exit: Exit): void {
    this.store(4, State.Exit, exit);
    this.return(StepResult.Aborted);
  }

  jump(target: Value): void {
    this.noteJump(target);
    this.store(4, State.Target, target);
    this.return(StepResult.Jumped);
  }

  jumpIf(condition: Value, target: Value): void {
    this.if(condition, () => this.jump(target));
    this.endBlock();
  }

  finish(exit: Exit): void {
    this.store(4, State.Exit, exit);
    this.endBlock();
  }

  protected get overrides(): Value {
    return this.field(Decoded.Scale);
  }

  protected offset(): Value {
    return this.call(EFFECTIVE_ADDRESS, this.record).and(this.addressMask);
  }

  private endBlock(): void {
    this.store(4, State.Target, this.next);
    this.return(StepResult.EndsBlock);
  }
}
