import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { RootValue } from "../../gc/tracing/roots.ts";
import type { Address } from "../../gc/units.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";

/** GC_ToggleRefStatus. */
enum ToggleAction {
  Drop = 0,
  Strong = 1,
  Weak = 2,
}

/** Toggle references: at each collection, the program says anew whether each one keeps its block. */
export class ToggleReferences {
  private all: { block: Address; isStrong: boolean }[] = [];

  constructor(private readonly boehm: BoehmRuntime) {}

  entryPoints(): EntryPoints {
    return {
      GC_toggleref_add: this.boehm.locked((block, isStrong) => {
        if (this.boehm.settings.get("toggleref_func")) this.all.push({ block, isStrong: isStrong !== 0 });
      }),
    };
  }

  /** Asks the program, before the world stops. */
  *update(): Steps {
    const { boehm } = this;
    const kept: typeof this.all = [];
    for (const { block } of this.all) {
      const status = yield* boehm.call(boehm.settings.get("toggleref_func"), block);
      if (status > ToggleAction.Weak) yield* boehm.output.abort("Bad toggle-ref status returned by callback");
      if (status !== ToggleAction.Drop) kept.push({ block, isStrong: status === ToggleAction.Strong });
    }
    this.all = kept;
  }

  isStrong(base: Address): boolean {
    return this.all.some(({ block, isStrong }) => isStrong && block === base);
  }

  roots(): RootValue[] {
    const strong = this.all.filter(({ isStrong }) => isStrong);
    return strong.map(({ block }) => ({ kind: "runtime", name: "toggle reference", value: block }));
  }

  dropDead(marks: Marks): void {
    this.all = this.all.filter(({ block }) => marks.isMarked(block));
  }
}
