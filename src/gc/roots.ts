// SHIM
export * from "./tracing/roots.ts";
