import { expect, it } from "vitest";
import { StateCopier } from "../../../src/runtime/host/state-copier.ts";

class Machine {}
const machine = new Machine();
const copier = () =>
  new StateCopier({ includes: (value) => value instanceof Machine, standIn: (value) => value });

class Counter {
  machine = machine;
  total = 0;
  table = new Int32Array(4);
  bytes = new Uint8Array(this.table.buffer);
  nodes = new Map();
  latest: unknown;
  add = (amount) => {
    this.total += amount;
    this.latest = { amount, owner: this, onDone: this.add };
    this.nodes.set(amount, this.latest);
  };
}

it("gives the twin the state, and leaves its closures its own", () => {
  const [source, twin] = [new Counter(), new Counter()];
  source.add(5);
  source.table[1] = 7;
  copier().copy(source, twin);
  twin.nodes.get(5).onDone(2);
  twin.bytes[0] = 1;
  expect([source.total, twin.total]).toEqual([5, 7]);
  expect([[...source.table], [...twin.table]]).toEqual([
    [0, 7, 0, 0],
    [1, 7, 0, 0],
  ]);
  expect(twin.nodes.get(5).owner).toBe(twin);
  expect(twin.machine).toBe(machine);
});

it("keeps what is one object one, and arrays that have grown on one buffer", () => {
  const [source, twin] = [new Counter(), new Counter()];
  source.add(5);
  source.table = new Int32Array(100);
  source.bytes = new Uint8Array(source.table.buffer);
  copier().copy(source, twin);
  expect(twin.latest).toBe(twin.nodes.get(5));
  expect(twin.latest).not.toBe(source.latest);
  expect(twin.bytes.buffer).toBe(twin.table.buffer);
  expect(twin.table.buffer).not.toBe(source.table.buffer);
});

it("copies a list of any length", () => {
  const [source, twin] = [new Counter(), new Counter()];
  for (let index = 0; index < 100_000; index++) source.latest = { next: source.latest };
  copier().copy(source, twin);
  let length = 0;
  for (let node = twin.latest; node; node = node.next) length++;
  expect(length).toBe(100_000);
});

it("moves later objects without cloning them, and points them at the twin", () => {
  const [source, twin] = [new Counter(), new Counter()];
  source.add(5);
  copier().move(source, twin);
  expect(twin.latest).toBe(source.latest);
  expect(twin.latest.owner).toBe(twin);
});
