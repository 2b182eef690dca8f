// SHIM
export * from "./stats/statistics.ts";
