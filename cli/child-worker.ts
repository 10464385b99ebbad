import { setFlagsFromString } from 'node:v8'
import { launch } from './launch.js'

// The heap has its size by now. While a flag differs from its default, V8 would ignore all bytecode, Node's own too.
setFlagsFromString('--max-semi-space-size=0')
launch('child-worker')
