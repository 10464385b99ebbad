import { expected, optionType } from '../contract/options.js'

export const httpUrl = optionType('URL', (text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url && /^https?:$/.test(url.protocol)) return url
  throw expected('a URL such as https://HOST/PATH')
})
