// SHIM
export * from "../spaces/pools/size-classes.ts";
