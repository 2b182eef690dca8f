import type { Site, StackFrame } from "./stacks.ts";

/**
 * Library code can have source names too: headers and templates are compiled with the program, and D's
 * libraries have debug information.
 */
const LIBRARY_SOURCE = /(^|\/)gcemu\.h$|^\/usr\/(lib|include)\/|\/(libphobos|phobos|druntime)\//;
const LIBRARY_FUNCTION = /^(gc_|GC_|_d_|_aa|rt\.|core\.|object\.)/;

export function isLibrarySource(file: string): boolean {
  return LIBRARY_SOURCE.test(file);
}

/** Drops the library frames at the top of a stack. They are recognised by source file, or else by name. */
export function ownFrames({ stack }: Site): StackFrame[] {
  const bySource = stack.findIndex(({ file }) => file !== undefined && !isLibrarySource(file));
  const byName = stack.findIndex((frame) => !LIBRARY_FUNCTION.test(frame.function ?? ""));
  return stack.slice(bySource >= 0 ? bySource : Math.max(byName, 0));
}
