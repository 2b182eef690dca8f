// Tells the program's own code from that of its libraries.
import type { Location } from "../../../emu/debug/location.ts";

/**
 * Library code can have source names too: headers and templates are compiled with the program, and D's
 * libraries have debug information.
 */
const LIBRARY_SOURCE =
  /(^|\/)(gcemu\.h|gc\/gc\w*\.h)$|^\/usr\/(lib|include)\/|\/(libphobos|phobos|druntime)\/|\/include\/(d|c\+\+)\//;
const LIBRARY_FUNCTION = /^(gc_|GC_|_d_|_aa|__|rt\.|core\.|object\.|std(\.|::)|operator new)/;
const SHARED_LIBRARY = /\.so(\.|$)/;

export function isLibrarySource(file: string): boolean {
  return LIBRARY_SOURCE.test(file);
}

function isNotRuntime(frame: Location): boolean {
  return !LIBRARY_FUNCTION.test(frame.function ?? "");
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

/** The library function that the program called, if the stack goes on into one. */
export function calledFrame<Frame extends Location>({ stack }: { stack: Frame[] }): Frame | undefined {
  return stack[ownFrameIndex(stack) - 1];
}
