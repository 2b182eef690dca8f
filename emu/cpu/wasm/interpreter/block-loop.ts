// The interpreter's fast loop runs cached blocks, one after another.
import { Access, Fast } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { type Code, Label } from "../assembler/code.ts";
import { i32, load, type Value, type Variable } from "../assembler/value.ts";
import { declare, StepResult } from "../interfaces.ts";
import { sharedPermissions } from "../permissions.ts";
import { BUCKET_MASK, BUCKETS, Decoded, Header, RUNNING, State } from "../state.ts";
import type { Form } from "../table/row.ts";
import { HANDLER } from "./handler.ts";
import { effectiveAddress, RecordEmitter } from "./record-emitter.ts";
import { isPreempted, RUN_UNCACHED } from "./uncached-loop.ts";

/**
 * (record, eip, fuel, until) → eip, with the fuel left in `State.Fuel`. It returns when the guest stops, or
 * reaches `until` or a block that is missing, translated or hot.
 */
export const RUN_BLOCKS = declare("cpu", "runBlocks", 4, 1);

/** What compilers emit most. Running these within the loop saves a call, but each makes it slower to compile. */
const COMMON_OPCODES = new Set(
  `88, 89, 8A, 8B, 8D, A1, B8+, C6 /0, C7 /0, 0F B6, 0F B7, 0F BE, 0F 44, 0F 45, 0F 94, 0F 95, F2 0F 10, F2 0F 11,
   50+, 58+, 68, 6A, FF /6, C9, 90, 01, 03, 05, 09, 21, 25, 29, 2B, 31, 38, 39, 3B, 3C, 3D, 40+, 48+, 84, 85, A8,
   F6 /0, F7 /0, 80 /7, 81 /0, 81 /5, 81 /7, 83 /0, 83 /1, 83 /4, 83 /5, 83 /7, C1 /4, C1 /5, C1 /7,
   72, 73, 74, 75, 76, 77, 7C, 7D, 7E, 7F, 0F 82, 0F 83, 0F 84, 0F 85, 0F 86, 0F 87, 0F 8C, 0F 8D, 0F 8E, 0F 8F,
   EB, E9, FF /4, E8, FF /2, C3, C2`.split(/,\s+/),
);

export function isCommon({ row, operandSize }: Form): boolean {
  return operandSize === 4 && COMMON_OPCODES.has(row.opcode);
}

/** Sets `header` to the cached block at `eip`. If there is none, `missing` must set it or leave. */
export function findBlock(code: Code, eip: Value, header: Variable, missing: () => void): void {
  code.set(header, load(4, eip.and(BUCKET_MASK), BUCKETS));
  code.block((found) =>
    code.loop((again) => {
      code.rarely(header.isZero(), () => {
        missing();
        code.goto(found);
      });
      code.gotoIf(load(4, header, Header.Eip).eq(eip), found);
      code.set(header, load(4, header, Header.Chain));
      code.goto(again);
    }),
  );
}

/** The body of RUN_BLOCKS. An inlined form leaves whatever is rare to its handler, before it changes anything. */
export class BlockLoop extends RecordEmitter {
  private readonly fuel = this.variables[2];
  private readonly until = this.variables[3];
  private readonly target = this.local();
  private readonly labels = {
    byHandler: new Label(),
    uncached: new Label(),
    /** An instruction has run, and jumps to `target`. */
    jumped: new Label(),
    /** The guest is at the start of a block. */
    entering: new Label(),
    done: new Label(),
  };
  private readonly nextRecord: Label;

  constructor(inlined: Form[]) {
    super(RUN_BLOCKS);
    const { byHandler, uncached, jumped, entering, done } = this.labels;
    const cases = inlined.map(() => new Label());
    this.openBlocks([done]);
    this.nextRecord = this.openLoop();
    this.openBlocks([...cases, byHandler, uncached, jumped, entering]);
    this.gotoOneOf(this.field(Decoded.Case), [byHandler, entering, uncached, ...cases]);
    const parts = [
      ...inlined.map((form) => () => this.runInline(form)),
      () => this.runByHandler(),
      () => this.runUncached(),
      () => this.takeJump(),
      () => this.enterBlock(),
    ];
    for (const write of parts) {
      this.closeBlock();
      write();
    }
    this.closeBlock();
    this.closeBlock();
    this.store(4, State.Fuel, this.fuel);
    this.return(this.here);
  }

  check(address: Value, size: number, access: Access): void {
    const bit = access === Access.Read ? Fast.Read : Fast.Write;
    this.gotoIf(
      sharedPermissions(address, address.add(size - 1))
        .and(bit)
        .isZero(),
      this.labels.byHandler,
    );
  }

  fault(): void {
    this.goto(this.labels.byHandler);
  }

  finish(): void {
    this.fault();
  }

  jump(target: Value): void {
    this.noteJump(target);
    this.set(this.target, target);
    this.set(this.fuel, this.fuel.sub(1));
    this.goto(this.labels.jumped);
  }

  jumpIf(condition: Value, target: Value): void {
    this.if(condition, () => this.jump(target));
    this.pass();
    this.goto(this.labels.entering);
  }

  protected get overrides(): Value {
    return i32(0);
  }

  protected offset(): Value {
    return effectiveAddress(this.record);
  }

  /** Counts the instruction, and moves past it. */
  private pass(): void {
    this.set(this.here, this.next);
    this.set(this.fuel, this.fuel.sub(1));
    this.set(this.record, this.record.add(Decoded.Size));
  }

  private runInline(form: Form): void {
    this.run(form);
    if (form.row.flow) return;
    this.pass();
    this.goto(this.nextRecord);
  }

  private runByHandler(): void {
    const { fuel, labels, record } = this;
    const result = this.local();
    this.store(4, State.Fuel, fuel);
    this.callIndirect([result], HANDLER, load(2, record, Decoded.Form), record, this.here);
    this.set(fuel, load(4, State.Fuel));
    this.if(result.eq(StepResult.Continue), () => {
      this.pass();
      this.goto(this.nextRecord);
    });
    this.gotoIf(result.eq(StepResult.Aborted), labels.done);
    this.set(fuel, fuel.sub(1));
    this.set(this.target, load(4, State.Target));
    this.gotoIf(result.eq(StepResult.Jumped), labels.jumped);
    this.set(this.here, this.target);
    this.goOnIfRunning();
  }

  private runUncached(): void {
    this.store(4, State.Fuel, this.fuel);
    this.callInto([this.here], RUN_UNCACHED, this.here, 0);
    this.set(this.fuel, load(4, State.Fuel));
    this.goOnIfRunning();
  }

  private goOnIfRunning(): void {
    this.gotoIf(load(4, State.Exit).eq(RUNNING), this.labels.entering);
    this.goto(this.labels.done);
  }

  private takeJump(): void {
    const { here, target } = this;
    this.rarely(isPreempted(here, target, this.fuel), () => {
      this.store(4, State.Exit, Exit.Preempted);
      this.set(here, target);
      this.goto(this.labels.done);
    });
    this.set(here, target);
  }

  private enterBlock(): void {
    const { here, record: header, labels } = this;
    this.gotoIf(here.eq(this.until), labels.done);
    findBlock(this, here, header, () => this.goto(labels.done));
    this.gotoIf(load(4, header, Header.Translation), labels.done);
    const count = this.let(load(4, header, Header.Count));
    this.gotoIf(load(4, State.Threshold).atMost(count), labels.done);
    this.store(4, header, count.add(1), Header.Count);
    this.set(this.record, header.add(Header.Size));
    this.goto(this.nextRecord);
  }
}
