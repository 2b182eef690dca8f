import { Random } from "../../random.ts";
import type { RunQueue, Task, Time, Wakeup } from "./task.ts";

/** The bounds of a slice, in instructions, while tasks compete. Lengths are drawn log-uniformly. */
const SHORTEST_SLICE = 2_000;
const LONGEST_SLICE = 200_000;
/** The slice of a task that runs alone. It must end, since V8 switches to optimised code only between calls. */
const LONE_SLICE = 2_000_000;

/** A task's next turn: as soon as it is ready, or when its wait times out. */
interface Turn {
  task: Task;
  at: Time;
  order: number;
}

function before(a: Turn, b: Turn): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order);
}

/**
 * Shares the virtual processors as a discrete-event simulation: the task that is furthest behind in
 * modelled time runs next, for a slice whose length the seed decides.
 */
export class Scheduler implements RunQueue {
  /** The task in its slice. */
  current: Task | undefined;
  /** The instructions that are left of that slice. */
  budget = 0;
  /** It is woken whenever every other task waits. */
  idleTask: Task | undefined;

  /** A binary heap. A turn that is no longer in `turns` is skipped when it comes up. */
  private readonly heap: Turn[] = [];
  private readonly turns = new Map<Task, Turn>();
  private order = 0;
  /** When each processor is next free. */
  private readonly processors: Time[];
  /** The processor that the current task runs on. */
  processor = 0;
  private lastTime: Time = 0;
  private readonly random: Random;

  constructor(
    processors: number,
    seed: number,
    private readonly instructionCost: number,
  ) {
    this.processors = new Array(processors).fill(0);
    this.random = new Random(seed, "schedule");
  }

  get now(): Time {
    // With `?.` and `??`, V8 would box the number, on every allocation.
    return this.current ? this.current.clock : this.lastTime;
  }

  /** The latest modelled time that any task has reached. */
  get elapsed(): Time {
    return Math.max(this.now, ...this.processors);
  }

  /** How long it is until any task but the current one has something to do. It may be Infinity. */
  get idleTime(): Time {
    const next = this.peek()?.at ?? Number.POSITIVE_INFINITY;
    return next > this.elapsed ? next - this.now : 0;
  }

  /** Makes a new, woken or resumed task runnable. */
  start(task: Task): void {
    task.clock = Math.max(task.clock, this.now);
    if (task === this.current) return;
    this.enqueue(task);
    if (this.budget > SHORTEST_SLICE) this.budget = Math.min(this.budget, this.randomSlice());
  }

  wake(task: Task, wakeup: Wakeup): void {
    if (!task.waiting) return;
    this.endWait(task, wakeup);
    this.start(task);
  }

  suspend(task: Task): void {
    task.suspended = true;
    this.turns.delete(task);
  }

  resume(task: Task): void {
    task.suspended = false;
    this.start(task);
  }

  setStopped(task: Task, stopped: boolean): void {
    task.stopped = stopped;
    if (stopped) this.turns.delete(task);
    else this.start(task);
  }

  remove(task: Task): void {
    this.endWait(task, "woken");
    this.turns.delete(task);
    task.exited = true;
    task.joiners.wake();
  }

  /** Starts the next slice. Returns undefined if every task waits with no deadline. */
  beginSlice(): Task | undefined {
    if (this.idleTask && this.idleTime > 0) this.wake(this.idleTask, "woken");
    const turn = this.peek();
    if (!turn) return undefined;
    const { task } = turn;
    this.turns.delete(task);
    if (task.waiting) this.endWait(task, "timeout");
    this.processor = this.processorFor(turn.at);
    task.clock = Math.max(turn.at, this.processors[this.processor]);
    this.current = task;

    const next = this.peek();
    const untilNext = next ? Math.ceil((next.at - task.clock) / this.instructionCost) : LONE_SLICE;
    this.budget = untilNext < LONE_SLICE ? Math.max(untilNext, this.randomSlice()) : LONE_SLICE;
    return task;
  }

  endSlice(): void {
    const task = this.current;
    if (!task) return;
    this.processors[this.processor] = this.lastTime = task.clock;
    this.current = undefined;
    this.enqueue(task);
  }

  private randomSlice(): number {
    const doublings = Math.ceil(Math.log2(LONGEST_SLICE / SHORTEST_SLICE));
    const least = SHORTEST_SLICE << this.random.below(doublings);
    return Math.min(least + this.random.below(least), LONGEST_SLICE);
  }

  /** The processor that has been idle for the shortest time, or else the first to come free. */
  private processorFor(time: Time): number {
    let best = 0;
    for (const [index, free] of this.processors.entries()) {
      const bestFree = this.processors[best];
      if (bestFree > time ? free < bestFree : free <= time && free > bestFree) best = index;
    }
    return best;
  }

  private endWait(task: Task, wakeup: Wakeup): void {
    task.waiting?.queue?.tasks.delete(task);
    task.waiting = undefined;
    task.wakeup = wakeup;
  }

  private enqueue(task: Task): void {
    const at = task.waiting ? task.waiting.deadline : task.clock;
    if (at === undefined || task.suspended || task.stopped || task.exited) return;
    const turn = { task, at: Math.max(at, task.clock), order: this.order++ };
    this.turns.set(task, turn);
    // Waits that end long before their deadline would pile up. A sorted array is a heap too.
    if (this.heap.length > 2 * this.turns.size + 64) {
      this.heap.length = 0;
      for (const live of this.turns.values()) this.heap.push(live);
      this.heap.sort((a, b) => (before(a, b) ? -1 : 1));
      return;
    }
    let hole = this.heap.length;
    for (; hole > 0 && before(turn, this.heap[(hole - 1) >> 1]); hole = (hole - 1) >> 1) {
      this.heap[hole] = this.heap[(hole - 1) >> 1];
    }
    this.heap[hole] = turn;
  }

  private peek(): Turn | undefined {
    const { heap } = this;
    while (heap.length > 0 && this.turns.get(heap[0].task) !== heap[0]) {
      const last = heap.pop() as Turn;
      if (heap.length === 0) break;
      let hole = 0;
      for (let child = 1; child < heap.length; child = 2 * hole + 1) {
        if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
        if (!before(heap[child], last)) break;
        heap[hole] = heap[child];
        hole = child;
      }
      heap[hole] = last;
    }
    return heap[0];
  }
}
