"""What the products share. Each part builds on the one before:

lives, states, decrements, premiums, expenses, benefits, reinsurance, reserves, insurance (profit,
tax and capital); and then either conventional (no fund) or funds.
"""
