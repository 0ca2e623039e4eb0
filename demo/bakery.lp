\ What to bake for tomorrow. Any shortfall is bought in from another bakery, at a higher price.
Minimize
 cost: 1.1 bake_bread + 0.15 bake_rolls + 2.4 bake_cakes + 3.5 buy_bread + 0.6 buy_rolls + 4.5 buy_cakes
Subject To
 demand_bread: bake_bread + buy_bread >= 130
 demand_rolls: bake_rolls + buy_rolls >= 260
 demand_cakes: bake_cakes + buy_cakes >= 30
 oven: 3 bake_bread + 0.5 bake_rolls + 4 bake_cakes <= 1150
End
