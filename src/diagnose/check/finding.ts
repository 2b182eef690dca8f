// What `check` finds, as JSON has it. Addresses are numbers, and texts from the guest are not escaped.
import type { CollectionCause } from "../../gc/stats/observer.ts";
import type { Block } from "../describe/blocks.ts";
import type { Place } from "../describe/places.ts";
import type { Site } from "../describe/stacks.ts";
import type { ForeignBlock } from "../instruments/foreign-blocks.ts";
import type { ProcessName } from "../replay/subject.ts";
import type { Severity } from "../sarif.ts";

export type CheckKind =
  | "use-after-sweep"
  | "use-after-free"
  | "double-free"
  | "overflow"
  | "ignored-free"
  | "allocation-in-finalizer"
  | "finalized-resource"
  | "stop-blocked"
  | "bad-stack-bounds";

/** A use of a dead block that a correct program makes. */
export type Exemption = "readAhead" | "runtimeFinalizer";

/** Why a collection passed over a word. */
export type MissReason =
  | "foreign-memory"
  | "no-scan-block"
  | "misaligned"
  | "pointer-map"
  | "interior-pointer"
  | "thread-local"
  | "unregistered-thread"
  | "unscanned-stack"
  | "unscanned-register"
  | "unscanned-tail"
  | "kernel"
  | "dead-block";

/** What the program did wrong. */
export interface BadAccess extends Site {
  /** "collect" is a collection that met the thread in a state that it cannot handle. */
  operation: "read" | "write" | "free" | "call" | "collect";
  /** For "collect", the thread's stack pointer. For a call, the object that is being finalized, or else 0. */
  address: number;
  /** Of a read or a write. */
  size?: number;
  /** The collector's function that a finalizer called. */
  function?: string;
  /** If a system call made the access. */
  systemCall?: string;
  inFinalizer: boolean;
}

/** What a finalizer released: a descriptor, or memory from malloc. */
export type Resource = { descriptor: number } | { address: number; size: number };

/** A word or register, as it was when the collection started. */
export interface Copy extends Place {
  value: number;
  /** Where the program first read the word between that collection and the bad access. */
  readAt?: Site;
}

export interface Holder extends Copy {
  reason: MissReason;
  /** The reason, as a sentence. */
  explanation: string;
  /** Whether it is a stale copy, which the program has not used and is not expected to. */
  stale: boolean;
  storedAt?: Site;
  /** The text of the line that declares it. */
  source?: string;
  /** If its stack or its memory was scanned in part: the parts. */
  scanned?: { start: number; end: number }[];
  /** The memory from malloc or mmap that it lies in. */
  foreignBlock?: ForeignBlock;
  /** If it led to the block only through other dead blocks: how many, and the first few from the holder on. */
  via?: { length: number; blocks: Block[] };
}

/** A word that may be the address in another form. */
export interface Disguise extends Copy {
  form: string;
}

export interface CheckFinding {
  kind: CheckKind;
  /** Only an error fails the check. A note is on the runtime's library, which the user cannot mend. */
  severity: Severity;
  /** How often it happened, with this kind and stack. */
  count: number;
  /** Present if the run had more than one process. */
  process?: ProcessName;
  access: BadAccess;
  /** Null for a write that is near no block. */
  block: Block | null;
  /** If a write to a dead block is also just past the end of a live one, and so may be an overflow of that. */
  previousBlock?: Block;
  /** The collection that found the block dead, and where the thread that started it was. */
  collection?: Site & { number: number; cause: CollectionCause };
  /** Where the program freed the block, or a finalizer released the resource. */
  freedAt?: Site;
  resource?: Resource;
  /** The signal that a thread blocked, and the call that blocked it. */
  signal?: { number: number; name: string; blockedAt?: Site };
  /** Where the collector took the thread's stack to end. */
  stackBase?: number;
  /** Where the thread that collected was, if that is another than the one at fault. */
  stoppedFrom?: Site;
  /** Likeliest first. */
  holders: Holder[];
  /** Empty if a holder explains the access. */
  disguises: Disguise[];
  fix: string;
  /** The command that repeats the run. */
  repeat: string;
  /** Present if a replay failed, so that some fields are missing: the reason. */
  incomplete?: string;
}

/** What was tested, and what was left out of the findings. */
export interface CheckSummary {
  /** The collections that could have freed a block too early: all but the one at exit. */
  collections: number;
  /** Present if the run was repeated with forced collections. `cutShort` says how it then fell short. */
  forced?: { every: number; collections: number; cutShort?: string };
  /** After a seed search: how many were tried, and the command for the run that is reported. */
  seeds?: { tried: number; repeat: string };
  notes: CheckFinding[];
  /** The occurrences that came after the limit on findings had been reached. */
  unlisted: number;
  exempted: Record<Exemption, number>;
  /** Whether the program made a system call that gcemu lacks. */
  unsupportedCalls: boolean;
}
