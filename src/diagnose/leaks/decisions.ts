// What the collector decided in the first run, and when. With a shifted heap, false pointers hit other
// blocks, so a marker would keep other garbage and take another time: it must be told both.
import type { Machine } from "../../../emu/linux/machine.ts";
import type { Steps, Task, Time } from "../../../emu/linux/task.ts";
import { runToEnd } from "../../gc/pools/marker.ts";
import { Column } from "./column.ts";

/** A task's clocks, at the end of some marking. */
interface Reading {
  clock: Time;
  processorTime: number;
}

interface Slice extends Reading {
  isLast: boolean;
}

function read({ clock, processorTime }: Task): Reading {
  return { clock, processorTime };
}

function set(task: Task, { clock, processorTime }: Reading): void {
  task.clock = clock;
  task.processorTime = processorTime;
}

export class Decisions {
  /** A bit for each block that a collection judged: whether it was marked. */
  readonly marks = new Column();
  /** The collecting thread's clocks, as each collection began to judge its blocks. */
  readonly judgements: Reading[] = [];
  /** The slices of each forked marker. */
  readonly children: Slice[][] = [];
  private judged = 0;
  private collection = 0;

  recordMark(machine: Machine, collection: number, marked: boolean): void {
    if (collection !== this.collection) this.judgements.push(read(machine.scheduler.current as Task));
    this.collection = collection;
    const { marks } = this;
    if ((this.judged & 31) === 0) marks.push(0);
    if (marked) marks.values[marks.length - 1] |= 1 << this.judged;
    this.judged = (this.judged + 1) & 31;
  }

  *recordChild(work: Steps, child: Task): Steps {
    const slices: Slice[] = [];
    this.children.push(slices);
    for (;;) {
      const isLast = work.next().done === true;
      slices.push({ ...read(child), isLast });
      if (isLast) return;
      yield;
    }
  }
}

/** Imposes recorded decisions on one replay. Off course they are wrong, which harms only that replay. */
export class Repetition {
  private word = 0;
  private bit = 0;
  private collection = 0;
  private judgements = 0;
  private children = 0;

  constructor(private readonly decisions: Decisions) {}

  repeatMark(machine: Machine, collection: number): boolean {
    if (collection !== this.collection) {
      const reading = this.decisions.judgements[this.judgements++];
      if (reading) set(machine.scheduler.current as Task, reading);
      this.collection = collection;
    }
    const marked = ((this.decisions.marks.values[this.word] >>> this.bit) & 1) === 1;
    this.bit = (this.bit + 1) & 31;
    if (this.bit === 0) this.word++;
    return marked;
  }

  /** The child still marks, since a weak pointer that is read meanwhile asks how far it has come. */
  *repeatChild(work: Steps, child: Task): Steps {
    for (const slice of this.decisions.children[this.children++] ?? []) {
      if (slice.isLast) runToEnd(work);
      else work.next();
      set(child, slice);
      if (slice.isLast) return;
      yield;
    }
    yield* work;
  }
}
