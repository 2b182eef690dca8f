import { expect, it } from "vitest";
import { Scheduler } from "../../../emu/linux/scheduling/scheduler.ts";
import { Task } from "../../../emu/linux/scheduling/task.ts";

/** Runs tasks that each need the same number of one-nanosecond instructions. */
function simulate(processors, tasks, work, seed = 0) {
  const scheduler = new Scheduler(processors, seed, 1);
  for (let id = 0; id < tasks; id++) scheduler.start(new Task(id, scheduler));
  const order = [];
  for (let task = scheduler.beginSlice(); task; task = scheduler.beginSlice()) {
    order.push(task.id);
    task.charge(Math.min(scheduler.budget, work - task.processorTime));
    if (task.processorTime === work) scheduler.remove(task);
    scheduler.endSlice();
  }
  return { elapsed: scheduler.elapsed, order };
}

it("runs as many tasks at once as there are processors", () => {
  expect(simulate(4, 4, 1e7).elapsed).toBe(1e7);
  expect(simulate(1, 4, 1e7).elapsed).toBe(4e7);
  expect(simulate(2, 4, 1e8).elapsed / 2e8).toBeCloseTo(1, 1);
});

it("takes its order from the seed", () => {
  expect(simulate(2, 3, 1e6, 1).order).toEqual(simulate(2, 3, 1e6, 1).order);
  expect(simulate(2, 3, 1e6, 1).order).not.toEqual(simulate(2, 3, 1e6, 2).order);
});

it("jumps to the earliest deadline, and has nothing to run when no wait has one", () => {
  const scheduler = new Scheduler(1, 0, 1);
  const deadlines = [5e12, undefined, 3e12];
  for (const id of deadlines.keys()) scheduler.start(new Task(id, scheduler));
  for (const deadline of deadlines) {
    scheduler.beginSlice().wait({ reason: "a test", deadline }).next();
    scheduler.endSlice();
  }
  for (const [id, clock] of [
    [2, 3e12],
    [0, 5e12],
  ]) {
    const task = scheduler.beginSlice();
    expect(task).toMatchObject({ id, clock, wakeup: "timeout" });
    scheduler.remove(task);
    scheduler.endSlice();
  }
  expect(scheduler.beginSlice()).toBeUndefined();
});
