// kafkajs publishes no types for its internals. Only kafkajs.ts imports them.
declare module 'kafkajs/src/*'
