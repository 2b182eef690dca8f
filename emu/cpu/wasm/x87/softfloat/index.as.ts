// The soft-float library: what translated code calls for x87 instructions, and for SSE's rare cases.
export * from "./arithmetic.as.ts";
export * from "./decompose.as.ts";
export * from "./environment.as.ts";
export {
  fastAdd,
  fastCompare,
  fastDivide,
  fastMultiply,
  fastStoreDouble,
  fastStoreSingle,
} from "./fast.as.ts";
export * from "./sse.as.ts";
export * from "./sse-lanes.as.ts";
export * from "./transcendental.as.ts";
export * from "./transfer.as.ts";
