// SHIM
export * from "./spaces/space.ts";
