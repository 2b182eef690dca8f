// Tells the program's own code from that of its libraries.
import type { Location } from "../../../emu/debug/location.ts";
import type { LibraryNames } from "../../runtime/rules.ts";
import { RUNTIMES } from "../../runtime/runtimes.ts";

const C_AND_CPP: LibraryNames = {
  sources: /^\/usr\/(lib|include)\/|\/include\/c\+\+\//,
  functions: /^(__|std::|operator new)/,
  data: /^_/,
  outermost: ["main"],
};
/** A stack may pass through several, and a stored one does not say which. */
const LIBRARIES = [C_AND_CPP, ...RUNTIMES.map(({ rules }) => rules.library)];
/** The functions through which a program stores into memory of its own. */
const COPIES = /mem(cpy|move)|^_d_array|\b(emplace|move|copy|swap)\w*\b/i;
const SHARED_LIBRARY = /\.so(\.|$)/;

export function isLibrarySource(file: string): boolean {
  return LIBRARIES.some(({ sources }) => sources.test(file));
}

export function isLibrarySymbol(symbol: string): boolean {
  return LIBRARIES.some(({ data }) => data?.test(symbol));
}

/** Whether a frame's callers are start-up code, the same in every stack. */
export function isOutermost({ function: name = "" }: Location): boolean {
  return LIBRARIES.some(({ outermost }) => outermost?.includes(name));
}

function isNotRuntime({ function: name = "" }: Location): boolean {
  return !LIBRARIES.some(({ functions }) => functions.test(name));
}

/** Whether a frame is of code that the user cannot change. */
export function isLibraryFrame(frame: Location): boolean {
  if (frame.file !== undefined) return isLibrarySource(frame.file);
  return !isNotRuntime(frame) || SHARED_LIBRARY.test(frame.module ?? "");
}

/** The innermost frame of the program's own code. It is recognised by source file, or else by name and module. */
export function ownFrameIndex(stack: readonly Location[]): number {
  const isOwnSource = ({ file }: Location): boolean => file !== undefined && !isLibrarySource(file);
  const isInProgram = (frame: Location): boolean =>
    isNotRuntime(frame) && !SHARED_LIBRARY.test(frame.module ?? "");
  const indices = [isOwnSource, isInProgram, isNotRuntime].map((test) => stack.findIndex(test));
  return indices.find((index) => index >= 0) ?? 0;
}

/** Drops the library frames at the top of a stack. */
export function ownFrames<Frame extends Location>({ stack }: { stack: Frame[] }): Frame[] {
  return stack.slice(ownFrameIndex(stack));
}

/**
 * As `ownFrames`, where there is source. Otherwise it drops only the runtime's frames: all the allocations of an
 * interpreter that is a shared library would lead back to one call in main.
 */
export function allocatingFrames<Frame extends Location>(site: { stack: Frame[] }): Frame[] {
  const own = ownFrames(site);
  if (own[0]?.file !== undefined) return own;
  return site.stack.slice(Math.max(0, site.stack.findIndex(isNotRuntime)));
}

/** Whether the program reached the top of a stack through its standard library, which it cannot mend. */
export function isInStandardLibrary(site: { stack: Location[] }): boolean {
  const name = calledFrame(site)?.function ?? "";
  return LIBRARIES.some(({ standardFunctions }) => standardFunctions?.test(name));
}

/** Whether a library wrote a word for itself, and did not just copy it for the program. */
export function isWrittenByLibrary(site: { stack: Location[] }): boolean {
  const call = calledFrame(site);
  return call !== undefined && !COPIES.test(call.function ?? "");
}

/** The library function that the program called, if the stack goes on into one. */
export function calledFrame<Frame extends Location>({ stack }: { stack: Frame[] }): Frame | undefined {
  return stack[ownFrameIndex(stack) - 1];
}
