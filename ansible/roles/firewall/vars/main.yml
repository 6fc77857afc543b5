firewall_rules: /etc/lacrime/firewall.nft
# ResourceManager, NameNode, history.
firewall_page_ports: [8088, 9870, 18080]
# NodeManager's logs, NameNode's calls, DataNode's blocks, and lacrime's containers, which the client
# of a script or a program drives itself.
firewall_client_ports: [8042, 9000, 9866, "{{ lacrime_ports }}"]
# ResourceManager's, NodeManager's and DataNode's others.
firewall_node_ports: [8030-8033, 8040, 8041, 9864, 9867]
firewall_octet: (25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])
firewall_network: ({{ firewall_octet }}[.]){3}{{ firewall_octet }}(/([1-9]|[12][0-9]|3[0-2]))?$
