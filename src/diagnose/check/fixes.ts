// Chooses the advice that fits a finding: who owns the holder, its type, and the calls that the program made.
import { posix } from "node:path";
import { type Advice, LIBRARY_FREE } from "../../runtime/advice.ts";
import { calledFrame, isWrittenByLibrary, ownFrameIndex } from "../describe/own-frames.ts";
import type { Site } from "../describe/stacks.ts";
import type { CheckFinding, CheckKind, Holder } from "./finding.ts";
import { type CauseName, causeNamed, inWordsOf } from "./holders/causes.ts";

const ALLOCATORS = /alloc|operator new/;
const THROW = "__cxa_allocate_exception";
const CONTAINER =
  /\bstd::(?:__cxx11::)?(vector|deque|list|forward_list|(?:unordered_)?(?:multi)?(?:map|set))</;

type Fix = (finding: CheckFinding, advice: Advice) => string | undefined;
type HolderFix = (holder: Holder, advice: Advice, finding: CheckFinding) => string | undefined;

const namesIn = (site: Site | undefined): string[] =>
  site?.stack.slice(0, ownFrameIndex(site.stack)).map((frame) => frame.function ?? "") ?? [];

/** A function's name without its parameters, which can be long. */
const shortName = (name: string): string => name.replace(/[(!<].*/s, "") || name;

/** The library function that took a holder's memory from malloc, unless the program asked it for just that. */
function supplierOf({ foreignBlock }: Holder): string | undefined {
  const name = shortName(namesIn(foreignBlock?.allocatedAt).at(-1) || "malloc");
  return name === THROW || !ALLOCATORS.test(name) ? name : undefined;
}

/** If the pointer lies in a library's memory, the program cannot have that memory scanned. */
function forLibraryHolder(holder: Holder, advice: Advice): string | undefined {
  const { storedAt, region, via } = holder;
  const supplier = supplierOf(holder);
  const which = via ? " That is the first block of the chain above." : "";
  if (supplier === THROW) {
    const pin = advice.pin("before you throw", "the exception has been handled");
    return `${pin}${which} The pointer was in a thrown exception, which the C++ library keeps in memory from malloc.`;
  }
  if (region === "foreign" && supplier === undefined) return undefined;
  const call = storedAt && isWrittenByLibrary(storedAt) ? calledFrame(storedAt) : undefined;
  if (!call && supplier === undefined) return undefined;
  const from = call?.function ? `pass the pointer to ${shortName(call.function)}` : "store the pointer there";
  const module = posix.basename(call?.module ?? "");
  const library = module.includes(".so") ? module : "a library";
  const pin = advice.pin(`before you ${from}`, "the library has finished with it");
  return `${pin}${which} The memory that holds it belongs to ${library}, so you cannot have it scanned.`;
}

function forForeignHolder(holder: Holder, advice: Advice): string | undefined {
  const { foreignBlock } = holder;
  const callers = namesIn(foreignBlock?.allocatedAt);
  const container = callers.map((name) => CONTAINER.exec(name)?.[1]).findLast(Boolean);
  if (advice.cxx && container) return advice.cxx.container(`std::${container}`);
  if (advice.cxx && callers.at(-1)?.startsWith("operator new")) return advice.cxx.object;
  return forLibraryHolder(holder, advice) ?? (foreignBlock && advice.addRange(foreignBlock.allocator));
}

/** Where one of these gives nothing, the cause's general advice stands. */
const BY_CAUSE: Partial<Record<CauseName, HolderFix>> = {
  foreignMemory: forForeignHolder,
  unscannedData: forLibraryHolder,
  // A value of pthread_setspecific has no variable to register.
  threadLocal: (holder, advice) =>
    holder.symbol
      ? undefined
      : advice.pin("before you store the pointer there", "the thread has finished with it"),
  noScanBlock({ block, holds }, advice) {
    const isFromNew = namesIn(block?.allocatedAt).some((name) => /^_d_(new|alloc)/.test(name));
    return holds === "pointer" && block?.type && isFromNew ? advice.wrongTypeFlags?.(block.type) : undefined;
  },
  displacement: ({ value, via }, advice, { block }) =>
    advice.registerOffset?.(value - ((via?.blocks[0] ?? block)?.address ?? 0)),
};

const BY_KIND: Record<CheckKind, Fix> = {
  "use-after-sweep": ({ disguises }, advice) => (disguises.length > 0 ? advice.hiddenPointer : undefined),
  "use-after-free": ({ freedAt }, advice) =>
    /realloc/.test(freedAt?.stack[0]?.function ?? "")
      ? `Use only the pointer that ${advice.realloc} returns, since it may move the block.`
      : advice.dropFree,
  "double-free": ({ resource }) =>
    resource
      ? "Clear the object's pointer to that memory wherever you free it by hand, so that the finalizer has nothing left to free."
      : "Free the block once, or leave it to the collector.",
  overflow: () => "Allocate enough for all that you write, or mend the index or the length.",
  "ignored-free": ({ block }, advice) =>
    block
      ? advice.freeBase
      : "Free that address with the allocator that it came from, which is not the collector.",
  "allocation-in-finalizer": (_finding, advice) => advice.finalizerCalls,
  "finalized-resource": (_finding, advice) => advice.keepOwner,
  "stop-blocked": (_finding, advice) => advice.unblockSignals,
  "bad-stack-bounds": (_finding, advice) => advice.switchStack,
};

/** The first sentence is the advice to try first. `cause` is why the likeliest holder was missed. */
export function fixFor(finding: CheckFinding, advice: Advice, cause?: CauseName): string {
  if (finding.severity === "note") {
    if (finding.kind === "ignored-free") return LIBRARY_FREE;
    return "The fault is the library's, and does no harm while the collector reuses no block before its last finalizer has run. To avoid it, destroy the owner yourself, before it becomes garbage.";
  }
  if (!cause) return BY_KIND[finding.kind](finding, advice) ?? advice.keepPointer;
  return BY_CAUSE[cause]?.(finding.holders[0], advice, finding) ?? inWordsOf(advice, causeNamed(cause).fix);
}
