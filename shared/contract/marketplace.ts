/** The tables of `examples.marketplace`: the types of their columns, and which one is the key. */
export const MARKETPLACE = {
  orders: {
    columns: { order_id: 'STRING', customer_id: 'INT', product_id: 'STRING', price: 'DOUBLE' },
    key: undefined,
  },
  clicks: {
    columns: { click_id: 'STRING', user_id: 'INT', url: 'STRING', user_agent: 'STRING', view_time: 'INT' },
    key: undefined,
  },
  customers: {
    columns: {
      customer_id: 'INT',
      name: 'STRING',
      address: 'STRING',
      postcode: 'STRING',
      city: 'STRING',
      email: 'STRING',
    },
    key: 'customer_id',
  },
  products: {
    columns: { product_id: 'STRING', name: 'STRING', brand: 'STRING', vendor: 'STRING', department: 'STRING' },
    key: 'product_id',
  },
} as const

export type MarketplaceColumn<T extends keyof typeof MARKETPLACE> = keyof (typeof MARKETPLACE)[T]['columns']
