from meshslot_agent.cli import main

main()
