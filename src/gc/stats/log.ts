import { type Address, formatAddress } from "../units.ts";
import type { Allocation, Collection, Observer } from "./observer.ts";

/** The options `verbose` and `log_file`. */
export function logger(level: number, write: (line: string) => void): Observer {
  const event =
    (verb: string) =>
    (address: Address, size: number): void =>
      write(`gc: ${verb} ${formatAddress(address)}, ${size} bytes`);
  const levels: Observer[] = [
    { collectionTimed: (collection) => write(describeCollection(collection)) },
    { mapped: event("mapped"), unmapped: event("unmapped") },
    {
      allocated: ({ address, requested }: Allocation) => event("allocated")(address, requested),
      resized: event("resized"),
      freed: event("freed"),
      finalizing: event("finalizing"),
      swept: event("swept"),
      moved: (from, to) => write(`gc: moved ${formatAddress(from)} to ${formatAddress(to)}`),
    },
  ];
  return Object.assign({}, ...levels.slice(0, level));
}

function describeCollection(collection: Collection): string {
  const { number, cause, forked, before, after, blocksMarked, blocksSwept, rootWords, heapWords } =
    collection;
  const { blocksMoved, blocksPinned } = collection;
  const milliseconds = (nanoseconds: number): string => `${(nanoseconds / 1e6).toFixed(3)} ms`;
  return [
    `gc: collection ${number} (${cause}${forked ? ", forked" : ""}${collection.minor ? ", minor" : ""}): scanned ${rootWords + heapWords} words`,
    `marked ${blocksMarked} blocks`,
    `swept ${blocksSwept}`,
    ...(blocksMoved + blocksPinned > 0 ? [`moved ${blocksMoved}`, `pinned ${blocksPinned}`] : []),
    `used ${before.used} -> ${after.used} bytes`,
    `modelled stop-the-world ${milliseconds(collection.stopTheWorldNs)}`,
    `pause ${milliseconds(collection.pauseNs)}`,
  ].join(", ");
}
