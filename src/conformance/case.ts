// What the conformance cases are written with, so that any test runner can run them, or none.
import { deepEqual, ok } from "node:assert/strict";
import type { CollectorSetup } from "../gc/create.ts";
import type { MockProgram } from "./mock-program.ts";

/** Declares one case, whose body throws if it fails. */
export type Declare = (name: string, body: () => void) => void;
/** Starts a program with a new collector. It ends the one before, whose memory it reuses. */
export type Start = (setup?: CollectorSetup) => MockProgram;

export function atLeast(value: number, least: number): void {
  ok(value >= least, `${value} is less than ${least}`);
}

export function atMost(value: number, most: number): void {
  ok(value <= most, `${value} is more than ${most}`);
}

export function all(values: boolean[], expected: boolean): void {
  deepEqual(values, Array(values.length).fill(expected));
}
