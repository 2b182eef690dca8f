import type { Location } from "../../emu/debug/location.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { BlockDetails } from "../gc/debug/inspector.ts";
import type { RuntimePolicy } from "../gc/policy.ts";
import type { Advice } from "./advice.ts";

export type RuntimeName = "gcemu.h" | "druntime" | "Boehm";

/** "library" is the language's standard library, which is built on the runtime. */
export type CodeOwner = "runtime" | "library" | "program";

/** How a runtime lays out an array inside a block. */
export interface ArrayLayout {
  /** Where the first element lies in a block of this size. */
  elementsOffset(size: number): number;
  /** The address after the last element, or undefined if the block holds no array. */
  endOfElements(memory: DataView, block: BlockDetails): Address | undefined;
  /** Whether memory that a function of this name gets from malloc is the runtime's own cache of arrays. */
  allocatesCache(name: string): boolean;
}

/** How a runtime's own code and data are told from the program's. */
export interface LibraryNames {
  /** Paths of source files. Headers and templates are compiled with the program. */
  sources: RegExp;
  functions: RegExp;
  /** Those of them that belong to the language's standard library, which is built on the runtime. */
  standardFunctions?: RegExp;
  /** The symbols of data that it adds to a program. */
  data?: RegExp;
  /** The functions below which a stack has only start-up code. */
  outermost?: readonly string[];
}

/** All that sets one runtime apart from the others. Collectors and diagnoses read this, and never test a name. */
export interface RuntimeRules {
  /** For results and messages only. */
  readonly name: RuntimeName;
  /** What the collector must do differently: its defaults, spare bytes, and which pointers count. */
  readonly collector: Pick<
    RuntimePolicy,
    | "defaults"
    | "required"
    | "sizeClassOf"
    | "finalizesByAddress"
    | "padding"
    | "noInteriorReach"
    | "allowsMoving"
    | "allowsWordAlignment"
  >;
  /** Whether the thread-local storage of a thread that the runtime knows is among the roots. */
  readonly scansThreadLocals: boolean;
  /** The guest functions that handle the signals by which the runtime's own collector stops threads. */
  readonly stopHandlers: readonly string[];
  /** Absent if the runtime keeps nothing of its own in an array's block. */
  readonly arrays?: ArrayLayout;
  /**
   * Whose a finalizer with these frames is. The runtime's own may use blocks that die in the same collection.
   * `programPath` is the main executable's. Absent if no finalizer may.
   */
  finalizerOwner?(frames: readonly Location[], programPath: string): CodeOwner;
  readonly library: LibraryNames;
  readonly advice: Advice;
}
