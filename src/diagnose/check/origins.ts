import { covers } from "../../../emu/debug/ranges.ts";
import type { Thread } from "../../../emu/linux/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../gc/observer.ts";
import { WORD } from "../../gc/units.ts";
import { ownStack } from "../../runtime/host/thread-roots.ts";
import type { Session } from "../../session/session.ts";
import { Births } from "../blocks.ts";
import { type ForeignBlock, ForeignBlocks } from "../foreign-blocks.ts";
import { type Place, Places } from "../places.ts";
import { type Site, Trace } from "../stacks.ts";
import { Writers } from "../writers.ts";
import type { CauseName } from "./causes.ts";
import type { Suspect } from "./suspects.ts";

/** A word further than this above the stack pointer is not taken for part of a coroutine's stack. */
const LARGEST_COROUTINE = 1 << 20;
const SAVES_CONTEXT = /^_*(swap|get|make)context$/;
const DRUNTIME_ARRAYS = /^(rt\.lifetime\.|_d_array)/;

/** The write that put a pointer into a word. */
interface Store {
  trace: Trace;
  /** If the word was part of the writer's stack then: its name, and whether that was the thread's own stack. */
  onStack?: { place: Place; isOwn: boolean };
}

/** What led up to a suspect. */
export interface Origin {
  storedAt?: Site;
  foreignBlock?: ForeignBlock;
}

/** In a replay, finds who allocated some blocks, and who allocated and wrote the words of some suspects. */
export class Origins extends Births implements Observer {
  private stores: Writers<Store> | undefined;
  private foreign: ForeignBlocks | undefined;
  private readonly firstStore: number;

  /** It stops the machine as collection `until` starts, or else after the last of the allocations. */
  constructor(
    serials: ReadonlySet<number>,
    private readonly suspects: Suspect[],
    private readonly until?: number,
  ) {
    super(serials);
    this.firstStore = Math.min(...suspects.map(({ since }) => since));
  }

  override allocated(allocation: Allocation): void {
    super.allocated(allocation);
    const { machine } = this.hosted;
    if (allocation.serial === this.firstStore) {
      // A stack's words are written too often to watch, and their frames say enough.
      const words = this.addressesOf(({ region }) => region !== "stack");
      this.stores = new Writers(machine, words, (thread, address) => this.store(thread, address));
    }
    if (this.until === undefined && this.isComplete) machine.stop({ kind: "paused" });
  }

  collectionStarted(number: number): void {
    if (number === this.until) this.hosted.machine.halt({ kind: "paused" });
  }

  run(session: Session): ReturnType<Session["run"]> {
    this.foreign = new ForeignBlocks(
      session,
      this.addressesOf(({ region }) => region === "foreign"),
    );
    return this.foreign.run();
  }

  /** Memory that looked merely foreign may now turn out to be a stack, or freed, or the runtime's own. */
  revise(suspect: Suspect): Origin {
    const { address = 0, block, region } = suspect.place;
    const store = this.stores?.latest.get(address);
    const origin = { storedAt: store?.trace.site(), foreignBlock: this.foreign?.around.get(address) };
    if (block && region === "heap") suspect.place = new Places(this.hosted).inBlock(block, address);
    if (suspect.cause !== "foreignMemory") return origin;
    suspect.cause = causeOfForeign(origin, store);
    if (store?.onStack) suspect.place = store.onStack.place;
    return origin;
  }

  private addressesOf(isWanted: (place: Place) => boolean): Address[] {
    return this.suspects.flatMap(({ place }) => (isWanted(place) && place.address) || []);
  }

  private store(thread: Thread, address: Address): Store {
    const trace = new Trace(thread);
    const { esp } = thread.registers;
    if (address < esp - WORD || address > esp + LARGEST_COROUTINE) return { trace };
    const place = new Places(this.hosted).at(address);
    // A push writes just below the stack pointer.
    if (!place.frame && address >= esp) return { trace };
    return { trace, onStack: { place, isOwn: covers(ownStack(thread), address) } };
  }
}

function causeOfForeign({ storedAt, foreignBlock }: Origin, store: Store | undefined): CauseName {
  const innermost = (site: Site | undefined): string => site?.stack[0]?.function ?? "";
  if (foreignBlock?.freed) return "freedMemory";
  if (store?.onStack) return store.onStack.isOwn ? "exitedThread" : "coroutine";
  if (SAVES_CONTEXT.test(innermost(storedAt))) return "coroutine";
  return DRUNTIME_ARRAYS.test(innermost(foreignBlock?.allocatedAt)) ? "arrayCache" : "foreignMemory";
}
