/** What the shop sells, with each price in cents. */
export const PRICES: ReadonlyMap<string, number> = new Map([
  ['Desk lamp', 5900],
  ['Wool blanket', 7900],
  ['Teapot', 3400],
  ['Cast iron pan', 4500],
  ['Linen apron', 2800],
  ['Coffee grinder', 6400],
  ['Wall clock', 3900],
  ['Oak tray', 3200],
  ['Glass vase', 2600],
  ['Bread knife', 4200],
  ['Candle', 1800],
  ['Mug', 1400],
])
