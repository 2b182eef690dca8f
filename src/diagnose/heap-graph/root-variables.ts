import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Root, RootKind } from "../../gc/tracing/roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { isLibraryData } from "../describe/library-data.ts";
import { type Place, Places } from "../describe/places.ts";
import { type Edge, type HeapGraph, NO_ADDRESS, rootEdgeCount } from "./graph.ts";

/** A run of up to this many words is named word by word. The second limit is for words without a symbol. */
const SHORT_RUN = 16;
const SHORT_NAMELESS_RUN = 1024;

/** What a report groups root words by: a variable, or else a frame, a register, a module or a kind of root. */
export interface Variable {
  root: RootKind;
  /** The place of its first word. A root that was added by value has none. */
  place?: Place;
  /** Whether it is static or thread-local data whose declaration the user cannot change. */
  inLibrary: boolean;
  /** If a hook of the program's adds the root anew at each collection: the call by which it does. */
  pushedBy?: string;
}

export interface Variables {
  all: Variable[];
  /** For each root edge, an index into `all`. */
  of: Uint32Array;
}

export function placeOfRootEdge(
  hosted: Hosted,
  places: Places,
  { thread = 0, kind, name = "" }: Root,
  address: number,
): Place | undefined {
  if (address !== NO_ADDRESS) return places.at(address);
  return kind === "register"
    ? places.register(hosted.process.threads.get(thread) as Thread, name)
    : undefined;
}

/** Naming a word is slow, so a long run of words is taken for one variable if its two ends are. */
export function findVariables(hosted: Hosted, roots: readonly Root[], graph: HeapGraph): Variables {
  const places = new Places(hosted);
  const variables: Variables = { all: [], of: new Uint32Array(rootEdgeCount(graph)) };
  const { all, of } = variables;
  const byKey = new Map<string, number>();

  const name = (edge: Edge): void => {
    const root = roots[graph.source[edge]];
    const place = placeOfRootEdge(hosted, places, root, graph.address[edge]);
    const pushedBy = root.kind === "added-range" || root.kind === "added-root" ? root.name : undefined;
    const key = [
      root.kind,
      pushedBy,
      place?.module,
      place?.frame?.function,
      place?.symbol ?? place?.register,
    ].join();
    if (!byKey.has(key))
      byKey.set(
        key,
        all.push({ root: root.kind, place, pushedBy, inLibrary: isLibraryData(hosted.process, place) }) - 1,
      );
    of[edge] = byKey.get(key) as number;
  };
  const nameBetween = (first: Edge, last: Edge): void => {
    if (last - first < 2) return;
    const shortRun = all[of[first]].place?.symbol === undefined ? SHORT_NAMELESS_RUN : SHORT_RUN;
    if (of[first] === of[last] && last - first > shortRun) {
      of.fill(of[first], first, last);
      return;
    }
    const middle = (first + last) >>> 1;
    name(middle);
    nameBetween(first, middle);
    nameBetween(middle, last);
  };

  for (let first = 0, last = 0; first < of.length; first = ++last) {
    while (last + 1 < of.length && graph.source[last + 1] === graph.source[first]) last++;
    name(first);
    if (last > first) name(last);
    nameBetween(first, last);
  }
  return variables;
}
