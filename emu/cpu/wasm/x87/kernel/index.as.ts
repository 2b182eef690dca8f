// The soft-float kernel: what translated code calls for x87 instructions, and for SSE's rare cases.
export * from "./arithmetic.as.ts";
export * from "./environment.as.ts";
export * from "./parts.as.ts";
export {
  quickAdd,
  quickCompare,
  quickDivide,
  quickMultiply,
  quickStoreDouble,
  quickStoreSingle,
} from "./quick.as.ts";
export * from "./sse.as.ts";
export * from "./sse-lanes.as.ts";
export * from "./transcendental.as.ts";
export * from "./transfer.as.ts";
