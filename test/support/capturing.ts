import { inMemory } from "../../src/session/capture.ts";
import { HeldOutput } from "../../src/session/held-output.ts";
import type { Surroundings } from "../../src/session/session.ts";

/** Does some work in surroundings that have no input, and keep their output to themselves. */
export function capturing<T>({ signal }: { signal?: AbortSignal }, work: (surroundings: Surroundings) => T) {
  return work({ ...inMemory(new HeldOutput(), new Uint8Array()), warn() {}, signal });
}
